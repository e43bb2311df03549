//! Expands subcircuits into one flat circuit.

use std::collections::{HashMap, HashSet};

use intake::Problem;

use super::card::{Card, Place, Word, Words};
use super::directives::Settings;
use super::files::Deck;
use super::outline::Body;
use super::scope::{Budget, ENTRY, Scope};
use super::{Netlist, connectivity};
use crate::circuit::{Control, Element, Kind, Role, is_ground};
use crate::{Circuit, Node};

const MOST_ELEMENTS: usize = 10_000;
const MOST_NODES: usize = 50_000;
const MOST_PINS: usize = 1000;
/// With the names of the instances that it lies in.
const LONGEST_NAME: usize = 1000;
const MOST_NOTES: usize = 20;

pub(super) fn expand(deck: Deck) -> Result<Netlist, Problem> {
    let Deck { title, cards, mut notes, absent, .. } = deck;
    let body = Body::outline(cards, &mut notes)?;
    let budget = Budget::default();
    let top = Scope::top(&body, &budget)?;
    let settings = Settings::read(&top, &mut notes)?;
    let circuit = Circuit {
        title: title.into(),
        nodes: vec!["0".into()],
        elements: Vec::new(),
        initial: Vec::new(),
        guesses: Vec::new(),
        pins: [].into(),
        celsius: settings.celsius,
        model_celsius: settings.model_celsius,
        foreign: None,
    };
    let mut builder = Builder {
        circuit,
        settings,
        notes,
        absent,
        nodes: HashMap::new(),
        names: HashMap::new(),
        origins: Vec::new(),
        sensed: Vec::new(),
    };
    builder.body(&top)?;
    builder.link_currents()?;
    let probes = builder.probes(&top);
    let Builder { circuit, settings, mut notes, origins, .. } = builder;
    connectivity::check(&circuit, |element, problem| origins[element].locate(problem))?;
    let mut seen = HashSet::new();
    notes.retain(|note| seen.len() < MOST_NOTES && seen.insert(note.clone()));
    Ok(Netlist { circuit, analyses: settings.analyses, probes, notes })
}

pub(super) struct Builder {
    pub(super) circuit: Circuit,
    pub(super) settings: Settings,
    pub(super) notes: Vec<String>,
    pub(super) absent: Vec<String>,
    /// By full name in lower case, as are `names`. An instance has a name but no element.
    pub(super) nodes: HashMap<String, Node>,
    names: HashMap<String, Option<usize>>,
    /// Where each element is written.
    origins: Vec<Place>,
    /// The names behind each `Control::Current`, until all elements are known.
    sensed: Vec<String>,
}

/// An element's card, being read.
pub(super) struct Line<'l, 'a> {
    pub(super) card: &'a Card,
    pub(super) name: Word<'a>,
    pub(super) words: Words<'a>,
    pub(super) scope: &'l Scope<'a>,
}

impl Line<'_, '_> {
    pub(super) fn letter(&self) -> char {
        self.name.text.chars().next().unwrap_or(' ').to_ascii_lowercase()
    }

    pub(super) fn value(&mut self, what: &str) -> Result<f64, Problem> {
        self.scope.value(self.words.expect(what)?)
    }

    /// The values up to the next keyword.
    pub(super) fn values(&mut self) -> Result<Vec<f64>, Problem> {
        let mut values = Vec::new();
        while let Some(word) = self.words.peek().filter(|_| !self.words.at_assignment()) {
            if word.text.starts_with(char::is_alphabetic)
                && (word.is("ac")
                    || word.is("dc")
                    || self.scope.parameter(&word.lower())?.is_none())
            {
                break;
            }
            values.push(self.value("a value")?);
        }
        Ok(values)
    }

    pub(super) fn full_name(&self) -> String {
        format!("{}{}", self.scope.prefix, self.name.text)
    }
}

impl Builder {
    fn body(&mut self, scope: &Scope) -> Result<(), Problem> {
        for card in &scope.body.elements {
            let (name, words) = card.name();
            scope.budget.spend(card.text().len() + scope.prefix.len() + ENTRY)?;
            self.element(Line { card, name, words, scope }).map_err(|p| name.locate(p))?;
        }
        self.initial_conditions(scope)
    }

    fn element(&mut self, mut line: Line) -> Result<(), Problem> {
        if self.names.insert(line.full_name().to_lowercase(), None).is_some() {
            let message = format!("there is already an element `{}`", line.name.text);
            return Err(Problem::new(message).cure("rename one of them"));
        }
        if line.full_name().len() > LONGEST_NAME {
            let message = format!("its full name has more than {LONGEST_NAME} characters");
            return Err(Problem::new(message).cure("shorten it, or those of its subcircuits"));
        }
        if self.circuit.elements.len() >= MOST_ELEMENTS || self.nodes.len() > MOST_NODES {
            let limits = format!("{MOST_ELEMENTS} elements or {MOST_NODES} nodes");
            return Err(Problem::new(format!("the circuit has more than {limits}"))
                .cure("test it one block at a time"));
        }
        match line.letter() {
            'r' | 'c' | 'l' => self.passive(&mut line)?,
            'k' => self.coupling(&mut line)?,
            'v' | 'i' => self.source(&mut line)?,
            'e' | 'f' | 'g' | 'h' | 'b' => self.controlled(&mut line)?,
            'd' | 'q' | 'j' | 'm' | 's' | 'w' | 'z' | 't' => self.modelled(&mut line)?,
            'x' => return self.instance(line),
            _ => {
                return Err(Problem::new(format!("`{}` cannot be simulated", line.name.text))
                    .cure(
                        "replace it with R, C, L, K, V, I, E, F, G, H, B, S, W, D, Q, J, M or X",
                    ));
            }
        }
        line.words.finish()
    }

    fn instance(&mut self, mut line: Line) -> Result<(), Problem> {
        let mut pins = ports(&mut line.words)?;
        let name = pins.pop().ok_or_else(|| line.words.missing("a subcircuit's name"))?;
        let definition = line.scope.subcircuit(&name.lower());
        let definition =
            definition.ok_or_else(|| line.scope.undefined(name, "subcircuit", &self.absent))?;
        line.scope.budget.spend(definition.0.header.text().len())?;
        let mut defaults = definition.0.header.name().1;
        defaults.next();
        let ports = ports(&mut defaults)?;
        if ports.len() != pins.len() {
            let order: Vec<&str> = ports.iter().map(|port| port.text).collect();
            let message = format!("`{}` has {} pins, not {}", name.text, ports.len(), pins.len());
            return Err(name.problem(message).cure(format!("connect {}", order.join(" "))));
        }
        let mut inner = line.scope.instance(line.name.text, definition, (defaults, line.words))?;
        if !line.scope.in_macromodel {
            let note = |stray| {
                format!(
                    "{} sets `{stray}`, which `{}` does not declare",
                    line.full_name(),
                    name.text
                )
            };
            self.notes.extend(inner.undeclared.iter().map(note));
        }
        for (port, pin) in ports.iter().zip(pins) {
            inner.ports.insert(port.lower(), self.node(line.scope, pin.text));
        }
        line.scope.budget.nest(|| self.body(&inner))
    }

    pub(super) fn add(
        &mut self,
        line: &Line,
        nodes: Vec<Node>,
        controls: Vec<Control>,
        kind: Kind,
        role: Role,
    ) {
        let name = line.full_name();
        let role = if line.scope.in_macromodel { Role::Other } else { role };
        self.names.insert(name.to_lowercase(), Some(self.circuit.elements.len()));
        self.circuit.elements.push(Element { name: name.into(), nodes, controls, kind, role });
        self.origins.resize(self.circuit.elements.len(), line.name.place());
    }

    pub(super) fn terminals<const N: usize>(
        &mut self,
        line: &mut Line,
    ) -> Result<[Node; N], Problem> {
        let mut nodes = [Node::GROUND; N];
        for node in &mut nodes {
            let name = line.words.node().ok_or_else(|| line.words.missing("a node"))?;
            *node = self.node(line.scope, name.text);
        }
        Ok(nodes)
    }

    pub(super) fn node(&mut self, scope: &Scope, name: &str) -> Node {
        let key = name.to_lowercase();
        if let Some(&port) = scope.ports.get(&key).filter(|_| key != "0") {
            return port;
        }
        if is_ground(name) {
            return Node::GROUND;
        }
        let global = key.starts_with("$g_") || self.settings.globals.contains(&key);
        let name = format!("{}{name}", if global { "" } else { &scope.prefix });
        *self.nodes.entry(name.to_lowercase()).or_insert_with(|| self.circuit.add_node(&name))
    }

    /// The current through an element, which may be yet to come.
    pub(super) fn sense(&mut self, scope: &Scope, name: &str) -> Control {
        self.sensed.push(format!("{}{name}", scope.prefix));
        Control::Current(self.sensed.len() - 1)
    }

    fn link_currents(&mut self) -> Result<(), Problem> {
        let elements = &mut self.circuit.elements;
        for index in 0..elements.len() {
            let coupling = matches!(elements[index].kind, Kind::Coupling(_));
            for place in 0..elements[index].controls.len() {
                let Control::Current(sensed) = elements[index].controls[place] else { continue };
                let name = &self.sensed[sensed];
                let found = self.names.get(&name.to_lowercase()).copied().flatten();
                let found = found.filter(|&found| match &elements[found].kind {
                    Kind::Inductor { .. } => true,
                    kind => kind.has_branch() && !coupling,
                });
                elements[index].controls[place] = Control::Current(found.ok_or_else(|| {
                    let what = if coupling { "inductor" } else { "voltage source" };
                    let problem = Problem::new(format!("there is no {what} `{name}`"));
                    self.origins[index]
                        .locate(problem.cure(format!("name one of this circuit's {what}s")))
                })?);
            }
        }
        Ok(())
    }
}

/// The names up to where parameters begin.
fn ports<'a>(words: &mut Words<'a>) -> Result<Vec<Word<'a>>, Problem> {
    let is_marker = |word: Word| word.lower().starts_with("params:");
    let mut names = std::iter::from_fn(|| {
        let ended = words.at_assignment() || words.peek().is_some_and(is_marker);
        if ended { None } else { words.node() }
    })
    .fuse();
    // On an instance, the subcircuit's name follows the pins.
    let ports = names.by_ref().take(MOST_PINS + 1).collect();
    names.next().map_or(Ok(ports), |extra| {
        Err(extra
            .problem(format!("a subcircuit may have {MOST_PINS} pins at most"))
            .cure("split it"))
    })
}
