//! TOML as people write it, with errors that say what to change.

use std::ops::Range;

use serde::de::DeserializeOwned;

use crate::{Problem, Source, did_you_mean};

impl Source {
    /// Parses the text as TOML. Keys and choices may be in any letter case, and a misspelt one is
    /// answered with the nearest right one.
    pub fn toml<T: DeserializeOwned>(&self) -> Result<T, Problem> {
        // Each mended word costs a parse, so a large file gets fewer.
        let mut mends = (4 << 20) / self.text().len().max(1);
        let mut text = self.text().to_owned();
        loop {
            let error = match toml::from_str(&text) {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            let problem = reword(error.message().trim_end());
            let Some(span) = error.span() else { return Err(problem.in_file(self.name())) };
            match respelling(&text, span.clone(), error.message()).filter(|_| mends > 0) {
                Some((word, right)) => text.replace_range(word, right),
                None => return Err(self.locate(span.clone(), self.with_hint(span.start, problem))),
            }
            mends -= 1;
        }
    }

    /// Names what a word processor, a chat window or a Windows path has done to a line of TOML.
    fn with_hint(&self, at: usize, problem: Problem) -> Problem {
        let (before, after) = self.text().split_at_checked(at).unwrap_or_default();
        let halves = [before.rsplit('\n').next(), after.lines().next()];
        let line: String = halves.into_iter().flatten().collect();
        let code = line.split('#').next().unwrap_or_default();
        if code.contains(['“', '”', '„', '‘', '’']) && !code.contains(['"', '\'']) {
            problem.cure("use straight quotes, not curly ones")
        } else if code.starts_with("```") {
            problem.cure("remove the ``` lines, which belong to Markdown")
        } else if code.contains('\\')
            && ["escape", "unicode"].iter().any(|word| problem.message().contains(word))
        {
            problem.cure(match code.is_ascii() {
                true => "write a path with `/`, or put it in 'single quotes'",
                false => "save the file as UTF-8, and write any path with `/`",
            })
        } else {
            problem
        }
    }
}

/// The words that a deserializer's message quotes: what it found, then what it expected.
fn quoted(message: &str) -> Vec<&str> {
    message.split('`').skip(1).step_by(2).collect()
}

/// Where an unknown word lies, and the known one that differs only in case or in `_` for `-`.
/// The two have the same length, so every span stays true.
fn respelling<'m>(
    text: &str,
    span: Range<usize>,
    message: &'m str,
) -> Option<(Range<usize>, &'m str)> {
    let words = quoted(message);
    let (word, known) = words.split_first().filter(|_| message.starts_with("unknown "))?;
    let right = known.iter().find(|known| word.replace('_', "-").eq_ignore_ascii_case(known))?;
    let start = span.start + text.get(span)?.find(word)?;
    Some((start..start + word.len(), right))
}

/// Splits a deserializer's message into what is wrong and its cure.
fn reword(message: &str) -> Problem {
    match quoted(message).split_first() {
        Some((word, known)) if message.starts_with("unknown field") => {
            Problem::new(format!("unknown key `{word}`")).cure(did_you_mean(word, known.to_vec()))
        }
        Some((word, known)) if message.starts_with("unknown variant") => {
            Problem::new(format!("`{word}` is not a choice here"))
                .cure(did_you_mean(word, known.to_vec()))
        }
        Some((word, _)) if message.starts_with("missing field") => {
            Problem::new(format!("the key `{word}` is missing")).cure(format!("add `{word} = ...`"))
        }
        _ => match message.split_once("\nhelp: ") {
            Some((message, cure)) => Problem::new(message).cure(cure),
            None => Problem::new(message),
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_was_pasted_into_toml_is_named() {
        for (text, cure) in [
            ("a = “b”", "straight quotes"),
            ("```toml\n", "Markdown"),
            (r#"a = "C:\Users""#, "`/`"),
        ] {
            let problem = Source::new("f", text).toml::<toml::Table>().unwrap_err();
            assert!(problem.to_string().contains(cure), "{problem}");
        }
    }

    #[test]
    fn a_misspelt_key_gets_the_nearest_one() {
        #[derive(Debug, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct File {
            #[serde(rename = "clock")]
            _clock: u8,
        }
        let problem = Source::new("f", "\nclok = 1").toml::<File>().unwrap_err();
        assert_eq!(problem.line(), Some(2));
        assert!(problem.to_string().ends_with("did you mean `clock`?"), "{problem}");
    }
}
