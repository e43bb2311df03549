//! A dictionary and its diagnosis as one C file.

use std::fmt::Write;

use intake::Problem;

use super::curve::{STRETCH, factor_at};
use super::region::{FARTHEST, FINE, SHARES};
use super::{DictionaryTest, Region};
use crate::Test;

/// C99 for a microcontroller: integers only, no heap and no library.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Export {
    /// The file's text.
    pub source: String,
    /// The size of all its tables.
    pub data_bytes: usize,
}

impl DictionaryTest {
    /// Writes the dictionary in C. Every name that the file shares begins with `prefix`.
    ///
    /// # Errors
    /// If `prefix` is not a name in C.
    pub fn to_c(&self, prefix: &str) -> Result<Export, Problem> {
        self.check()?;
        let is_name = prefix.starts_with(|c: char| c.is_ascii_alphabetic())
            && prefix.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        if !is_name {
            return Err(Problem::new(format!("`{prefix}` is not a name in C"))
                .cure("begin with a letter, and go on with letters, digits and `_`"));
        }
        let (tables, judge) = (
            self.tables(),
            match self.region {
                Region::Whitened { .. } => include_str!("c/whitened.c"),
                Region::Ellipses(_) => include_str!("c/ellipses.c"),
            },
        );
        let source = [
            include_str!("c/interface.c"),
            "@TABLES@\n",
            judge,
            "\n",
            include_str!("c/diagnose.c"),
        ]
        .concat()
        .replace("@CONSTANTS@", &self.constants())
        .replace("@TABLES@", &tables.text)
        .replace("$P", &prefix.to_uppercase())
        .replace("$p", prefix)
        .replace("@SETUP@", &self.description());
        Ok(Export { source, data_bytes: tables.bytes })
    }

    /// How to take the samples, for the file's opening comment.
    fn description(&self) -> String {
        let setup = &self.setup;
        let [rest, top] = setup.levels.map(|code| setup.dac.volts(code));
        let mut text =
            format!(" * The input rests at {rest:.4} V, and the pulse takes it to {top:.4} V.");
        let mut first = 0;
        for probe in &setup.probes {
            let (adc, last) = (probe.channel.adc, first + probe.moments_s.len() - 1);
            let ((low, high), node) = (adc.range(), quoted(&probe.channel.node));
            let _ = write!(
                text,
                "\n * Samples {first} to {last}: node {node}, {} bits from {low:.4} V to {high:.4} V.",
                adc.bits()
            );
            first = last + 1;
        }
        text
    }

    /// The bytes of the longest part's name, as a C string.
    fn name_size(&self) -> usize {
        self.curves.iter().map(|curve| curve.part.len() + 1).max().unwrap_or(1)
    }

    fn moments_ns(&self) -> impl Iterator<Item = u64> + Clone {
        self.setup.probes.iter().flat_map(|probe| &probe.moments_s).copied().map(nanoseconds)
    }

    fn constants(&self) -> String {
        [
            format!("#define $P_SAMPLES {}", self.nominal.len()),
            format!("#define $P_PARTS {}", self.curves.len()),
            format!("#define $P_NAME_SIZE {}", self.name_size()),
            format!("#define $P_SETTLE_NS {}u", nanoseconds(self.setup.settle_s)),
            format!("#define $P_PULSE_NS {}u", nanoseconds(self.setup.width_s)),
            format!("typedef {} $p_time;", narrowest(self.moments_ns()).0),
            format!("typedef {} $p_code;", self.code_type().0),
        ]
        .join("\n")
    }

    fn code_type(&self) -> Type {
        narrowest(self.setup.adcs().map(|adc| adc.top().into()))
    }

    fn tables(&self) -> Tables {
        let (curves, code) = (&self.curves, ("$p_code", self.code_type().1));
        let intervals = curves[0].points.len() - 1;
        let mut tables = Tables::default();
        for (name, value) in [
            ("POINTS", intervals as i64 + 1),
            ("STRETCH", STRETCH as i64),
            ("STRETCHES", curves[0].reach.len() as i64),
            ("FINE", FINE),
            ("SHARES", SHARES),
            (
                "RATIO_Q16",
                (65536.0 * factor_at(1.0 / intervals as f64) / factor_at(0.0)).round() as i64,
            ),
        ] {
            tables.define(name, value);
        }
        match &self.region {
            Region::Whitened { weights, divisor, radius } => {
                tables.define("FARTHEST", FARTHEST);
                tables.define("DIVISOR", (*divisor).into());
                tables.define("RADIUS", (*radius).into());
                tables.add("static const", ("int16_t", 2), "weights[]", weights.iter().copied());
            }
            Region::Ellipses(ellipses) => {
                tables.private("foci[]", ellipses.iter().flat_map(|one| one.foci).flatten());
                tables.private("lengths[]", ellipses.iter().map(|one| one.length));
            }
        }
        tables.add("static const", code, "nominal[]", self.nominal.iter().copied());
        tables.add("static const", code, "points[]", curves.iter().flat_map(|c| c.points.concat()));
        tables.private("reach[]", curves.iter().flat_map(|curve| curve.reach.clone()));

        let (moments, name_size) = (self.moments_ns(), self.name_size());
        tables.add(
            "const",
            ("$p_time", narrowest(moments.clone()).1),
            "$p_moment_ns[$P_SAMPLES]",
            moments,
        );
        tables.add(
            "const",
            ("uint8_t", 1),
            "$p_group[$P_PARTS]",
            curves.iter().map(|curve| curve.group),
        );
        tables.add(
            "const",
            ("char", name_size),
            "$p_name[$P_PARTS][$P_NAME_SIZE]",
            curves.iter().map(|c| quoted(&c.part)),
        );
        tables
    }
}

/// A type's name, and its size in bytes.
type Type = (&'static str, usize);

#[derive(Default)]
struct Tables {
    text: String,
    bytes: usize,
}

impl Tables {
    fn define(&mut self, name: &str, value: i64) {
        self.text += &format!("#define {name} {value}\n");
    }

    fn private(&mut self, name: &str, values: impl Iterator<Item = u32> + Clone) {
        self.add("static const", narrowest(values.clone().map(u64::from)), name, values);
    }

    fn add(
        &mut self,
        linkage: &str,
        (kind, size): Type,
        name: &str,
        values: impl Iterator<Item: ToString>,
    ) {
        let values: Vec<String> = values.map(|value| value.to_string()).collect();
        let rows: Vec<String> =
            values.chunks(12).map(|row| format!("    {},\n", row.join(", "))).collect();
        self.text += &format!("\n{linkage} {kind} {name} = {{\n{}}};\n", rows.concat());
        self.bytes += size * values.len();
    }
}

fn narrowest(values: impl Iterator<Item = u64>) -> Type {
    match values.max().unwrap_or(0) {
        ..=0xff => ("uint8_t", 1),
        0x100..=0xffff => ("uint16_t", 2),
        0x1_0000..=0xffff_ffff => ("uint32_t", 4),
        _ => ("uint64_t", 8),
    }
}

fn nanoseconds(seconds: f64) -> u64 {
    (seconds * 1e9).round() as u64
}

/// A string literal that is safe inside a comment too, and holds none of the templates' marks.
fn quoted(name: &str) -> String {
    let escaped =
        name.bytes().map(|byte| match byte.is_ascii_alphanumeric() || b"_.-+".contains(&byte) {
            true => char::from(byte).to_string(),
            false => format!("\\{byte:03o}"),
        });
    format!("\"{}\"", escaped.collect::<String>())
}
