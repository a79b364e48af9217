//! Collects the routines, constants and calls of one network, and counts what they cost.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Display;

use super::text::{braces, comment, float};
use crate::graph::{DType, Data, Graph, TensorId};
use crate::lower::Loop;
use crate::plan::Plan;

/// Sections that begin `//# name: the names that it needs`. A `$` stands for a variant.
const LIBRARY: [&str; 5] = [
    include_str!("routines/basics.c"),
    include_str!("routines/filters.c"),
    include_str!("routines/reductions.c"),
    include_str!("routines/elementwise.c"),
    include_str!("routines/shifts.c"),
];

/// How often each kind of step is taken. Instructions are close to linear in these.
pub type Steps = BTreeMap<String, u64>;

pub(super) struct Writer<'a> {
    pub graph: &'a Graph,
    plan: &'a Plan,
    /// What the constants of the current layer are named after.
    pub prefix: String,
    pub routines: Vec<String>,
    pub library: String,
    pub constants: String,
    pub body: String,
    pub data_bytes: usize,
    pub patch_bytes: usize,
    /// The calls in the body and their arguments, with which its code grows.
    pub operands: usize,
    pub steps: Steps,
    emitted: HashMap<TensorId, String>,
}

/// What the library says of `name`: the names that it needs, and its code.
fn section(name: &str) -> (String, String) {
    let sections = LIBRARY.iter().flat_map(|file| file.split("//# ").skip(1));
    let mut found = sections.filter_map(|section| {
        let (own, rest) = section.split_once(':')?;
        let (needs, code) = rest.split_once('\n')?;
        let variant = match own.strip_suffix('$') {
            Some(stem) => name.strip_prefix(stem)?,
            None => (own == name).then_some("")?,
        };
        Some((
            needs.replace('$', variant),
            code.trim_end().replace('$', variant),
        ))
    });
    found.next().expect("every routine is in the library")
}

impl<'a> Writer<'a> {
    pub fn new(graph: &'a Graph, plan: &'a Plan) -> Self {
        let mut writer = Self {
            graph,
            plan,
            prefix: String::new(),
            routines: Vec::new(),
            library: String::new(),
            constants: String::new(),
            body: String::new(),
            data_bytes: 0,
            patch_bytes: 0,
            operands: 0,
            steps: Steps::new(),
            emitted: HashMap::new(),
        };
        writer.require("prelude");
        writer
    }

    fn require(&mut self, name: &str) {
        if self.routines.iter().all(|known| known != name) {
            let (needs, code) = section(name);
            needs.split_whitespace().for_each(|need| self.require(need));
            self.routines.push(name.into());
            self.library += &format!("{code}\n\n");
        }
    }

    pub fn call(&mut self, routine: &str, arguments: &[&dyn Display]) {
        self.require(routine);
        let arguments: Vec<String> = arguments.iter().map(ToString::to_string).collect();
        self.body += &format!("    {routine}({});\n", arguments.join(", "));
        self.operands += 1 + arguments.len();
        self.count(routine, "call", 1);
    }

    /// Records `times` steps of the kind `what` in `routine`.
    pub fn count(&mut self, routine: &str, what: &str, times: usize) {
        let total = self.steps.entry(format!("{routine}.{what}")).or_default();
        *total = total.saturating_add(times as u64);
    }

    /// Records `times` calls of `copy` from another routine.
    pub fn count_copies(&mut self, times: usize, bytes: usize) {
        self.count("copy", "call", times);
        self.count_copied(times, bytes);
    }

    pub fn count_copied(&mut self, times: usize, bytes: usize) {
        self.count("copy", "word", times * (bytes / 4));
        self.count("copy", "byte", times * (bytes % 4));
        self.count("copy", "has_words", times * usize::from(bytes >= 4));
        self.count(
            "copy",
            "has_bytes",
            times * usize::from(!bytes.is_multiple_of(4)),
        );
    }

    /// Defines an array of elements that take `size` bytes each, and gives its name.
    pub fn array(
        &mut self,
        (element, size): (&str, usize),
        role: &str,
        values: impl ExactSizeIterator<Item = impl Display>,
    ) -> String {
        let (name, count) = (format!("{}_{role}", self.prefix), values.len());
        self.constants += &format!(
            "static const {element} {name}[{count}] = {};\n",
            braces(values)
        );
        self.data_bytes += (count * size).next_multiple_of(4);
        name
    }

    /// Defines a structure whose members all take four bytes, and gives its address.
    pub fn structure(
        &mut self,
        kind: &str,
        role: &str,
        members: &[(&str, &dyn Display)],
    ) -> String {
        let name = format!("{}_{role}", self.prefix);
        let members = braces(
            members
                .iter()
                .map(|(name, value)| format!(".{name} = {value}")),
        );
        self.data_bytes += 4 * (members.matches(',').count() + 1);
        self.constants += &format!("static const {kind} {name} = {members};\n");
        format!("&{name}")
    }

    /// Defines the `nest` whose rows are the last of `loops`. It is walked `times` by `routine`.
    pub fn nest(&mut self, role: &str, loops: &[Loop], (routine, times): (&str, usize)) -> String {
        let text = |it: &Loop| {
            let [first, second] = if it.count > 1 { it.strides } else { [1, 1] };
            format!("{{{}, {{{first}, {second}}}}}", it.count)
        };
        let (row, outer) = loops.split_last().expect("a nest has a loop");
        let rows: usize = outer.iter().map(|it| it.count).product();
        self.count(routine, role, times * rows);
        self.count("nest", "level", times * rows * outer.len());
        let array = match outer {
            [] => "0".into(),
            _ => self.array(
                ("loop", 12),
                &format!("{role}_outer"),
                outer.iter().rev().map(text),
            ),
        };
        let members: [(&str, &dyn Display); 4] = [
            ("outer", &array),
            ("depth", &outer.len()),
            ("rows", &rows),
            ("row", &text(row)),
        ];
        self.structure("nest", role, &members)
    }

    /// A pointer to the elements of tensor `id`.
    pub fn tensor(&mut self, id: TensorId) -> String {
        let tensor = &self.graph.tensors[id];
        if let Some(place) = &self.plan.places[id] {
            return match tensor.dtype {
                DType::F32 => format!("arena.floats + {}", place.start / 4),
                DType::I16 => format!("arena.halves + {}", place.start / 2),
                _ => format!("arena.bytes + {}", place.start),
            };
        }
        if !self.emitted.contains_key(&id) {
            self.constants += &format!("/* \"{}\" */\n", comment(&tensor.name));
            let role = format!("constant{id}");
            let name = match &tensor.data {
                Some(Data::F32(values)) => {
                    self.array(("float", 4), &role, values.iter().map(|&it| float(it)))
                }
                Some(Data::I8(values)) => self.array(("int8_t", 1), &role, values.iter()),
                _ => unreachable!("layers read activations, and float or int8 constants"),
            };
            self.emitted.insert(id, name);
        }
        self.emitted[&id].clone()
    }

    /// A pointer to the bytes of tensor `id`, from element `start`.
    pub fn bytes(&mut self, id: TensorId, start: usize) -> String {
        let start = start * self.graph.tensors[id].dtype.size();
        match &self.plan.places[id] {
            Some(place) => format!("arena.bytes + {}", place.start + start),
            None => format!("(const int8_t *){} + {start}", self.tensor(id)),
        }
    }
}
