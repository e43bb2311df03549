//! Elements that take a `.model`: semiconductors and switches. Also lines, for ngspice's sake.

use std::sync::Arc;

use intake::Problem;

use super::card::{Word, Words};
use super::elements::{Builder, Line};
use super::scope::Scope;
use crate::circuit::{Device, Kind, Role};
use crate::devices::{Law, Parameters};
use crate::{Node, PartKind};

struct Model {
    kind: String,
    parameters: Parameters,
    /// Words that stand alone, such as `pchan`.
    flags: String,
}

impl Builder {
    pub(super) fn modelled(&mut self, line: &mut Line) -> Result<(), Problem> {
        let letter = line.letter();
        let mut nodes: Vec<Node> = match letter {
            'd' | 's' | 'w' => self.terminals::<2>(line)?.into(),
            't' => self.terminals::<4>(line)?.into(),
            _ => self.terminals::<3>(line)?.into(),
        };
        if matches!(letter, 'q' | 'm') && has_fourth_node(line) {
            nodes.extend(self.terminals::<1>(line)?);
        }
        let controls = if matches!(letter, 's' | 'w') { vec![self.control(line)?] } else { vec![] };
        let model = match letter {
            't' => None,
            _ => Some(self.model_for(line, nodes.len())?),
        };
        let (size, instance) = self.read_instance(line)?;
        let law = match &model {
            Some(model) if model.flags.is_empty() => {
                Law::new(&model.kind, &model.parameters, &instance)
            }
            Some(model) => Err(format!("its model has the option{}", model.flags)),
            None => Err("it is a transmission line".to_owned()),
        };
        let law = law.map_err(|why| self.note_foreign(line, &why)).ok();
        let model =
            model.map(|Model { kind, parameters, flags }| format!("{kind}({flags}{parameters} )"));
        let device = Arc::new(Device { letter, law, model, parameters: instance.to_string() });
        let role = match letter {
            'd' => Role::Part(PartKind::Diode),
            's' | 'w' | 't' => Role::Other,
            _ => Role::Part(PartKind::Transistor),
        };
        self.add(line, nodes, controls, Kind::Device { device, size }, role);
        Ok(())
    }

    fn note_foreign(&mut self, line: &Line, why: &str) {
        self.circuit.foreign.get_or_insert_with(|| {
            let message =
                format!("the built-in engine cannot simulate `{}`: {why}", line.name.text);
            Arc::new(line.name.problem(message).cure("use `--engine ngspice`"))
        });
    }

    fn model_for(&self, line: &mut Line, terminals: usize) -> Result<Model, Problem> {
        let name = line.words.expect("a model")?;
        let model = self.model(line.scope, name)?;
        let kinds: &[&str] = match (line.letter(), terminals) {
            ('d', _) => &["d"],
            ('q', _) => &["npn", "pnp", "lpnp"],
            ('j', _) => &["njf", "pjf"],
            ('m', 3) => &["vdmos"],
            ('m', _) => &["nmos", "pmos", "vdmos"],
            ('s', _) => &["sw", "vswitch"],
            ('w', _) => &["csw", "iswitch"],
            _ => &["nmf", "pmf"],
        };
        if !kinds.contains(&model.kind.as_str()) {
            let message = format!("a `{}` model does not fit `{}`", model.kind, line.name.text);
            let cure = format!("count its nodes, or use a model of type {}", kinds.join(" or "));
            return Err(name.problem(message).cure(cure));
        }
        Ok(model)
    }

    fn model(&self, scope: &Scope, name: Word) -> Result<Model, Problem> {
        let found = scope.model(&name.lower());
        let (card, scope) = found.ok_or_else(|| scope.undefined(name, "model", &self.absent))?;
        scope.budget.spend(card.text().len())?;
        let mut words = card.name().1;
        words.next();
        let kind = words.expect("a type")?;
        let mut model = match kind.lower().strip_prefix("ako:") {
            Some(base) => {
                let mut name = kind;
                name.text = kind.text.get(4..).unwrap_or("");
                let base = if base.is_empty() { words.expect("a model to copy")? } else { name };
                scope.budget.nest(|| self.model(scope, base))?
            }
            None => Model {
                kind: identifier(kind)?,
                parameters: self.parameters(),
                flags: String::new(),
            },
        };
        words.accept(&model.kind);
        while let Some(name) = words.next() {
            let key = identifier(name)?;
            // PSpice's own tolerances, which ours replace.
            if Parameters::is_idle(&key) || key == "dev" || key == "lot" {
                words.next();
            } else if is_flag(words, scope)? {
                model.flags += &format!(" {key}");
            } else {
                model.parameters.insert(key, scope.value(words.expect("a value")?)?);
            }
        }
        Ok(model)
    }

    /// The factor by which a resistor's, capacitor's or inductor's model scales it.
    pub(super) fn passive_model(
        &self,
        line: &Line,
        name: Word,
        heating: &mut [f64; 2],
    ) -> Result<f64, Problem> {
        let Model { kind, parameters, .. } = self.model(line.scope, name)?;
        *heating = [parameters.get("tc1", heating[0]), parameters.get("tc2", heating[1])];
        // PSpice holds a part at absolute zero only to silence its noise.
        if *heating == [0.0; 2] {
            parameters.given("t_abs|t_measured|tnom");
        }
        let is_pspice = matches!(kind.as_str(), "res" | "cap" | "ind");
        let factor = if is_pspice { parameters.get("r|c|l", 1.0) } else { 1.0 };
        match parameters.unused() {
            None => Ok(factor),
            Some(unused) => Err(name
                .problem(format!("this model's parameter `{unused}` cannot be simulated"))
                .cure("give the part a plain value")),
        }
    }

    /// How many devices in parallel the instance is, and its other parameters.
    fn read_instance(&self, line: &mut Line) -> Result<(f64, Parameters), Problem> {
        let (mut size, mut parameters) = (1.0, self.parameters());
        while let Some(word) = line.words.peek() {
            if line.words.at_assignment() {
                line.words.next();
                match (identifier(word)?, line.value("a value")?) {
                    (name, value) if name == "m" || name == "area" => size *= value,
                    (name, value) => parameters.insert(name, value),
                }
            } else if !line.words.accept("off") {
                if "dqjz".contains(line.letter()) && size == 1.0 {
                    size = line.value("an area")?;
                } else {
                    return Err(word.unexpected());
                }
            }
        }
        if size <= 0.0 || !size.is_finite() {
            return Err(Problem::new("its area is not above zero").cure("check `area` and `m`"));
        }
        Ok((size, parameters))
    }

    fn parameters(&self) -> Parameters {
        Parameters::new(self.circuit.celsius, self.circuit.model_celsius)
    }
}

/// A substrate node is told from a model only by what is defined.
fn has_fourth_node(line: &Line) -> bool {
    let mut ahead = line.words;
    let is_model = |word: Word| line.scope.model(&word.lower()).is_some();
    match ahead.node() {
        Some(word) if !is_model(word) => ahead.peek().is_some() && !ahead.at_assignment(),
        _ => ahead.next().is_some_and(is_model),
    }
}

/// Whether the word before `words` stands alone, since what follows is no value.
fn is_flag(words: Words, scope: &Scope) -> Result<bool, Problem> {
    let Some(next) = words.peek() else { return Ok(true) };
    let is_name = next.text.starts_with(char::is_alphabetic);
    Ok(is_name && (words.at_assignment() || scope.parameter(&next.lower())?.is_none()))
}

/// A name in lower case. It may be handed to ngspice, so it holds nothing but a name.
fn identifier(word: Word) -> Result<String, Problem> {
    let plain = word.text.starts_with(|c: char| c.is_ascii_alphabetic())
        && word.text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if plain { Ok(word.lower()) } else { Err(word.unexpected()) }
}
