//! Writes a network as C99 with no heap and no library.
//!
//! An [`Interface`] makes the three files from any definitions and body, so each kind of network
//! only writes those. [`Program`] writes them for an int8 or a binarised graph, from the routines
//! in `routines/`.

mod interface;
mod layers;
mod shifts;
pub mod text;
mod vectors;
mod windows;
mod writer;

use std::mem::take;

pub use interface::{Interface, Port, parameter};
pub use writer::Steps;

use self::writer::Writer;
use crate::engine::Engine;
use crate::error::Result;
use crate::graph::{DType, Graph, TensorId};
use crate::lower::Layer;
use crate::plan::Plan;

/// What decides a program's size and speed on a 32-bit processor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Footprint {
    /// Its static memory.
    pub ram_bytes: usize,
    /// Its constants.
    pub data_bytes: usize,
    /// The routines that it holds.
    pub routines: Vec<String>,
    /// The calls in `NAME_run`, and their arguments.
    pub operands: usize,
    /// The steps of copying the inputs in, of each layer, and of copying the outputs out.
    pub steps: Vec<Steps>,
}

/// An int8 or a binarised graph as C.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Program {
    definitions: String,
    body: String,
    /// What it costs.
    pub footprint: Footprint,
}

impl Program {
    /// The C for `graph`, whose lowered form is `layers`.
    ///
    /// Floats may be converted, moved, added, multiplied and clamped. Any other float layer is refused.
    pub fn new(graph: &Graph, layers: &[Layer]) -> Result<Self> {
        let nodes = || graph.nodes.iter().enumerate();
        if let Some((position, node)) = nodes().find(|(_, node)| graph.is_dynamic_range(node)) {
            return Err(node.blame(position, layers::dynamic_layer()));
        }
        let plan = Plan::new(graph, layers, 4)?;
        let mut writer = Writer::new(graph, &plan);
        let mut steps = vec![writer.border("input", &graph.inputs)];
        for ((position, node), layer) in nodes().zip(layers) {
            let ((index, operator), result) = (node.label(position), &graph.tensors[layer.output]);
            let title = format!(
                "/* Layer {index}: {} to {:?}",
                text::comment(operator),
                result.shape
            );
            let (before, name) = (writer.constants.len(), text::comment(&result.name));
            writer.prefix = format!("step{position}");
            writer.body += &format!("    {title} */\n");
            writer
                .layer(layer)
                .map_err(|error| node.blame(position, error))?;
            if writer.constants.len() > before {
                writer
                    .constants
                    .insert_str(before, &format!("{title}, \"{name}\" */\n"));
                writer.constants += "\n";
            }
            steps.push(take(&mut writer.steps));
        }
        steps.push(writer.border("output", &graph.outputs));
        let (arena, patches) = (
            plan.bytes.next_multiple_of(4),
            writer.patch_bytes.next_multiple_of(4),
        );
        let (halves, patch) = match graph.tensors[graph.inputs[0]].dtype {
            DType::I16 => (
                format!("    int16_t halves[{}];\n", arena / 2),
                format!("int16_t patches[{}]", patches / 2),
            ),
            _ => (String::new(), format!("int8_t patches[{patches}]")),
        };
        let mut memory = format!(
            "/* Holds every activation. Layers reuse the room of those that are no longer read. */\n\
             static union {{\n    int8_t bytes[{arena}];\n{halves}    float floats[{}];\n}} arena;\n\n",
            arena / 4
        );
        if patches > 0 {
            memory += &format!(
                "/* The values under a convolution's current windows. */\nstatic {patch};\n\n"
            );
        }
        Ok(Self {
            definitions: memory + &writer.library + &writer.constants,
            body: writer.body,
            footprint: Footprint {
                ram_bytes: arena + patches,
                data_bytes: writer.data_bytes,
                routines: writer.routines,
                operands: writer.operands,
                steps,
            },
        })
    }
}

/// The path and text of `NAME.h`, `NAME.c` and `test/NAME_test.c` for `engine`'s graph.
pub fn export(engine: &Engine, name: &str) -> Result<(Vec<(String, String)>, Footprint)> {
    text::check_name(name)?;
    let Program {
        definitions,
        body,
        footprint,
    } = Program::new(engine.graph(), engine.layers())?;
    let mut profiles: Vec<String> = engine
        .graph()
        .nodes
        .iter()
        .map(|it| it.rounding.to_string())
        .collect();
    profiles.sort();
    profiles.dedup();
    let [inputs, outputs] = vectors::ports(engine)?;
    let title = match engine.graph().is_binarized() {
        true => "A binarised network that adds, shifts and saturates".into(),
        false => format!("An int8 network with {} rounding", profiles.join(" and ")),
    };
    let interface = Interface {
        name: name.into(),
        title,
        inputs,
        outputs,
        ram_bytes: footprint.ram_bytes,
    };
    Ok((interface.files(&definitions, &body)?, footprint))
}

impl Writer<'_> {
    /// Copies between the arena and the caller's arrays of this `role`.
    fn border(&mut self, role: &str, ids: &[TensorId]) -> Steps {
        self.prefix = role.into();
        self.body += &format!("    /* The {role} */\n");
        for (position, &id) in ids.iter().enumerate() {
            let (tensor, inside) = (&self.graph.tensors[id], self.tensor(id));
            let outside = parameter(role, position, ids.len());
            let (from, to) = if role == "input" {
                (outside, inside)
            } else {
                (inside, outside)
            };
            if tensor.unsigned {
                self.call("flip_sign", &[&from, &to, &tensor.elements()]);
                self.count("flip_sign", "value", tensor.elements());
            } else {
                self.call("copy", &[&from, &to, &tensor.byte_size()]);
                self.count_copied(1, tensor.byte_size());
            }
        }
        take(&mut self.steps)
    }
}
