//! The error that a user sees when their input is refused.

use std::fmt;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};

/// The most bytes that are quoted on either side of a place, or at either end of a message.
const CONTEXT: usize = 1000;

/// Bad input: what is wrong, where, and what to do about it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Problem {
    message: String,
    file: Option<String>,
    excerpt: Option<Box<Excerpt>>,
    cure: Option<String>,
}

/// The line of a file that a problem points at.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Excerpt {
    number: usize,
    text: String,
    span: Range<usize>,
}

impl Problem {
    /// A problem that lies in no file, such as a bad flag.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: abridged(message.into()), file: None, excerpt: None, cure: None }
    }

    /// Says what to do about it.
    #[must_use]
    pub fn cure(mut self, cure: impl Into<String>) -> Self {
        self.cure = Some(abridged(cure.into()));
        self
    }

    /// Names the file, unless one is named already.
    #[must_use]
    pub fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// Points at the line of `text` on which `span` starts.
    pub(crate) fn at(mut self, text: &str, span: Range<usize>) -> Self {
        let boundary = |at: usize| {
            (0..=at.min(text.len())).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0)
        };
        let start = boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |at| start + at);
        let line_start = line_start.max(boundary(start.saturating_sub(CONTEXT)));
        let line_end = line_end.min(boundary(start + CONTEXT));
        let end = boundary(span.end).clamp(start, line_end);
        self.excerpt = Some(Box::new(Excerpt {
            number: text[..line_start].bytes().filter(|&byte| byte == b'\n').count() + 1,
            text: text[line_start..line_end].to_owned(),
            span: start - line_start..end - line_start,
        }));
        self
    }

    /// What is wrong, without the place or the cure.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The line that is pointed at, counted from 1.
    pub fn line(&self) -> Option<usize> {
        self.excerpt.as_ref().map(|excerpt| excerpt.number)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.file, &self.excerpt) {
            (Some(file), Some(excerpt)) => {
                let snippet = Snippet::source(&excerpt.text)
                    .line_start(excerpt.number)
                    .path(file)
                    .annotation(AnnotationKind::Primary.span(excerpt.span.clone()));
                let report = [Level::ERROR.no_name().primary_title(&self.message).element(snippet)];
                f.write_str(&Renderer::plain().render(&report))?;
            }
            (Some(file), None) => write!(f, "{file}: {}", self.message)?,
            (None, _) => f.write_str(&self.message)?,
        }
        self.cure.iter().try_for_each(|cure| write!(f, "\nhelp: {cure}"))
    }
}

impl std::error::Error for Problem {}

/// A message may quote a word that is as long as its file.
fn abridged(text: String) -> String {
    if text.len() <= 4 * CONTEXT {
        return text;
    }
    let boundary = |at: usize| (at..).find(|&at| text.is_char_boundary(at)).unwrap_or(at);
    format!("{} ... {}", &text[..boundary(CONTEXT)], &text[boundary(text.len() - CONTEXT)..])
}

/// The place of `name` among the `known` ones. Letter case counts only where it tells two apart.
pub fn find_name(name: &str, known: &[impl AsRef<str>]) -> Option<usize> {
    known.iter().position(|known| known.as_ref() == name).or_else(|| {
        let name = name.trim().to_lowercase();
        let mut alike = (0..known.len()).filter(|&at| known[at].as_ref().to_lowercase() == name);
        alike.next().filter(|_| alike.next().is_none())
    })
}

/// Like [`find_name`], for a name that must be known. `what` is such as "a stage".
pub fn choose(name: &str, what: &str, known: &[&str]) -> Result<usize, Problem> {
    find_name(name, known).ok_or_else(|| {
        Problem::new(format!("`{name}` is not {what}")).cure(did_you_mean(name, known.to_vec()))
    })
}

/// The cure for a misspelt `word`: the nearest of the `known` ones, or else a list of them.
pub fn did_you_mean<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MOST_LISTED: usize = 12;
    let known: Vec<&str> = known.into_iter().collect();
    let word: String = word.to_lowercase().chars().take(80).collect();
    let nearest = known
        .iter()
        // A name of twice the length is never near, and costs time to compare.
        .filter(|name| name.len() <= 2 * word.len())
        .map(|name| (strsim::osa_distance(&word, &name.to_lowercase()), name))
        .min_by_key(|&(distance, _)| distance)
        .filter(|&(distance, _)| distance <= word.len().div_ceil(3) && distance < word.len());
    match nearest {
        Some((_, name)) => format!("did you mean `{name}`?"),
        None if known.is_empty() => "there is none to choose from".to_owned(),
        None => {
            let names: Vec<_> = known.iter().take(MOST_LISTED).map(|n| format!("`{n}`")).collect();
            let more = if known.len() > MOST_LISTED { ", ..." } else { "" };
            format!("use one of {}{more}", names.join(", "))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_the_file_the_line_and_the_cure() {
        let text = "a = 1\nb = \"µx\"\n";
        let shown = Problem::new("bad").cure("mend it").in_file("f.toml").at(text, 10..15);
        let shown = shown.to_string();
        assert!(shown.starts_with("bad\n"), "{shown}");
        assert!(shown.contains("f.toml:2:5") && shown.contains("b = \"µx\""), "{shown}");
        assert!(shown.ends_with("help: mend it"), "{shown}");
    }

    #[test]
    fn any_span_can_be_shown() {
        let text = "µ\n\nµµ\n";
        for (start, end) in (0..12).flat_map(|start| (0..12).map(move |end| (start, end))) {
            let shown = Problem::new("bad").in_file("f").at(text, start..end).to_string();
            assert!(shown.starts_with("bad"));
        }
    }

    #[test]
    fn a_huge_word_is_not_quoted_whole() {
        let word = "µ".repeat(100_000);
        let problem = Problem::new(&word).cure(&word).in_file("f").at(&word, 9001..190_000);
        assert!(problem.to_string().len() < 8 * CONTEXT);
    }

    #[test]
    fn suggests_a_near_name_or_lists_them_all() {
        assert_eq!(did_you_mean("Clokc", ["name", "clock"]), "did you mean `clock`?");
        assert_eq!(did_you_mean("y", ["x", "out"]), "use one of `x`, `out`");
    }
}
