//! A test of whichever method its file says, for those who only want a verdict.

use std::path::Path;

use intake::{Problem, Source};

use crate::dictionary::DictionaryTest;
use crate::loopback::{LoopbackTest, Section};
use crate::obist::OscillationTest;
use crate::test_file::{MOST_BYTES, method_of};
use crate::{Block, BlockError, Mode, Test, TestFile, Verdict};

/// A test file of any method.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum AnyTest {
    /// `obist`
    Oscillation(TestFile<OscillationTest>),
    /// `loopback`
    Loopback(TestFile<LoopbackTest>),
    /// `dictionary`
    Dictionary(TestFile<DictionaryTest>),
}

/// What a run found, in a form that every method can give.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Summary {
    /// The verdict.
    pub verdict: Verdict,
    /// The evidence for it, in words.
    pub details: Vec<String>,
}

impl AnyTest {
    /// Reads and checks a test file.
    pub fn read(path: &Path) -> Result<Self, Problem> {
        let source = Source::read(path, MOST_BYTES)?;
        match method_of(&source)?.as_str() {
            OscillationTest::METHOD => TestFile::parse(&source).map(Self::Oscillation),
            LoopbackTest::METHOD => TestFile::parse(&source).map(Self::Loopback),
            DictionaryTest::METHOD => TestFile::parse(&source).map(Self::Dictionary),
            method => Err(Problem::new(format!("is a test for the unknown method `{method}`"))
                .cure("plan the test again with this `fpaactl`")
                .in_file(source.name())),
        }
    }

    /// The method's name.
    pub fn method(&self) -> &'static str {
        match self {
            Self::Oscillation(_) => OscillationTest::METHOD,
            Self::Loopback(_) => LoopbackTest::METHOD,
            Self::Dictionary(_) => DictionaryTest::METHOD,
        }
    }

    /// The tolerances that it was planned for, as [`spice::Tolerances::parse`] reads them.
    pub fn tolerances(&self) -> &str {
        match self {
            Self::Oscillation(file) => &file.coverage.tolerances,
            Self::Loopback(file) => &file.coverage.tolerances,
            Self::Dictionary(file) => &file.coverage.tolerances,
        }
    }

    /// The modes that it switches the block into.
    pub fn modes(&self) -> Vec<Mode> {
        match self {
            Self::Oscillation(file) => {
                file.test.configurations.iter().map(|each| each.mode.clone()).collect()
            }
            Self::Loopback(file) => file.test.sections.iter().map(Section::mode).collect(),
            Self::Dictionary(_) => vec![DictionaryTest::mode()],
        }
    }

    /// Runs the test, and leaves the block in its normal mode.
    pub fn run(&self, block: &mut dyn Block) -> Result<Summary, BlockError> {
        match self {
            Self::Oscillation(file) => file.test.run(block).map(|outcome| Summary::from(&outcome)),
            Self::Loopback(file) => file.test.run(block).map(|outcome| Summary::from(&outcome)),
            Self::Dictionary(file) => file.test.run(block).map(|outcome| Summary::from(&outcome)),
        }
    }
}
