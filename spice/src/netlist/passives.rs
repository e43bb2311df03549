//! Resistors, capacitors, inductors and their coupling.

use intake::Problem;

use super::card::Word;
use super::elements::{Builder, Line};
use super::number;
use crate::circuit::{Kind, Role};
use crate::{Node, PartKind};

/// What a resistor of zero ohms becomes, as in ngspice.
const LINK_OHMS: f64 = 1e-3;

#[derive(Default, Clone, Copy)]
struct Passive {
    value: f64,
    initial: Option<f64>,
    parasitics: Parasitics,
}

#[derive(Default, Clone, Copy)]
pub(super) struct Parasitics {
    series_ohms: f64,
    shunt_ohms: f64,
    shunt_farads: f64,
}

impl Parasitics {
    /// Reads the value if `name` is one of them.
    pub(super) fn read(&mut self, name: Word, line: &mut Line) -> Result<bool, Problem> {
        let field = match name.lower().as_str() {
            "rser" => &mut self.series_ohms,
            "rpar" => &mut self.shunt_ohms,
            "cpar" => &mut self.shunt_farads,
            _ => return Ok(false),
        };
        *field = line.value("a value")?;
        Ok(true)
    }
}

impl Builder {
    pub(super) fn passive(&mut self, line: &mut Line) -> Result<(), Problem> {
        let [from, to] = self.terminals(line)?;
        let passive = self.read_passive(line)?;
        let Passive { value, initial, .. } = passive;
        let (kind, role) = match line.letter() {
            'r' if value == 0.0 => (Kind::Resistor(LINK_OHMS), Role::Part(PartKind::Resistor)),
            'r' => (Kind::Resistor(value), Role::Part(PartKind::Resistor)),
            'c' => (Kind::Capacitor { farads: value, initial }, Role::Part(PartKind::Capacitor)),
            _ => (Kind::Inductor { henries: value, initial }, Role::Part(PartKind::Inductor)),
        };
        let inner = self.add_parasitics(line, [from, to], passive.parasitics);
        self.add(line, vec![inner, to], Vec::new(), kind, role);
        Ok(())
    }

    fn read_passive(&mut self, line: &mut Line) -> Result<Passive, Problem> {
        let letter = line.letter().to_string();
        let (mut value, mut factor, mut heating) = (None, 1.0, [0.0; 2]);
        let mut passive = Passive::default();
        while let Some(word) = line.words.peek() {
            let assigned = line.words.at_assignment();
            line.words.next();
            match (word.lower().as_str(), assigned) {
                ("noiseless", false) => {}
                (name, false) if line.scope.model(name).is_some() => {
                    factor *= self.passive_model(line, word, &mut heating)?;
                }
                (_, false) if value.is_none() => value = Some(self.passive_value(line, word)?),
                (name, true) if name == letter => value = Some(line.value("a value")?),
                ("m", true) => {
                    factor *= line.value("a count")?.powi(if letter == "c" { 1 } else { -1 })
                }
                ("ic", true) => passive.initial = Some(line.value("an initial condition")?),
                ("tc" | "tc1", true) => {
                    heating.iter_mut().zip(line.values()?).for_each(|(tc, v)| *tc = v)
                }
                ("tc2", true) => heating[1] = line.value("a coefficient")?,
                ("tol" | "pwr" | "noisy" | "mfg" | "pn" | "type" | "v" | "irms" | "ipk", true) => {
                    line.words.next();
                }
                (_, true) if passive.parasitics.read(word, line)? => {}
                _ => return Err(word.unexpected()),
            }
        }
        let warming = self.circuit.celsius - self.circuit.model_celsius;
        factor *= 1.0 + (heating[0] + heating[1] * warming) * warming;
        passive.value = factor * value.ok_or_else(|| line.words.missing("a value"))?;
        match passive.value.is_finite() {
            true => Ok(passive),
            false => Err(Problem::new("its value is not finite").cure("check its `m`")),
        }
    }

    fn passive_value(&mut self, line: &Line, word: Word) -> Result<f64, Problem> {
        let unit = word.text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let milli = unit.starts_with('M') && !unit.to_lowercase().starts_with("meg");
        let surprise = match line.letter() {
            'r' if milli => "`M` is milli, and mega is `Meg`",
            'c' if unit == "F" => "`F` is femto, and farads need no letter",
            _ => "",
        };
        if !surprise.is_empty() && !line.scope.in_macromodel && number::parse(word.text).is_some() {
            self.notes.push(format!(
                "{} is `{}`: in SPICE, {surprise}",
                line.full_name(),
                word.text
            ));
        }
        line.scope.value(word)
    }

    /// `K1 L1 L2 ... k` couples each pair of its inductors.
    pub(super) fn coupling(&mut self, line: &mut Line) -> Result<(), Problem> {
        let mut words: Vec<Word> = line.words.by_ref().take(18).collect();
        let coefficient = words.pop().filter(|_| (2..=16).contains(&words.len()));
        let coefficient =
            coefficient.ok_or_else(|| line.words.missing("inductors and a factor"))?;
        let coefficient = line.scope.value(coefficient)?;
        for (index, first) in words.iter().enumerate() {
            for second in &words[..index] {
                let coils = [first, second].map(|coil| self.sense(line.scope, coil.text));
                self.add(line, Vec::new(), coils.into(), Kind::Coupling(coefficient), Role::Other);
            }
        }
        Ok(())
    }

    /// Adds LTspice's `Rser`, `Rpar` and `Cpar`. Returns the node that stands for `from` now.
    pub(super) fn add_parasitics(
        &mut self,
        line: &Line,
        [from, to]: [Node; 2],
        extra: Parasitics,
    ) -> Node {
        let name = line.full_name();
        let mut inner = from;
        if extra.series_ohms > 0.0 {
            inner = self.circuit.add_node(&format!("{name}.inner"));
            self.circuit.pins.insert(inner, from);
            let series = Kind::Resistor(extra.series_ohms);
            self.circuit.add(&format!("{name}.Rser"), [from, inner], series, Role::Other);
        }
        if extra.shunt_ohms > 0.0 {
            let shunt = Kind::Resistor(extra.shunt_ohms);
            self.circuit.add(&format!("{name}.Rpar"), [from, to], shunt, Role::Other);
        }
        if extra.shunt_farads > 0.0 {
            let shunt = Kind::Capacitor { farads: extra.shunt_farads, initial: None };
            self.circuit.add(&format!("{name}.Cpar"), [from, to], shunt, Role::Other);
        }
        inner
    }
}
