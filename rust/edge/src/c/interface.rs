//! What every kind of network exports alike: the header, the signature and the self-test.

use super::text::{braces, check_name, comment, float, math_include};
use crate::error::Result;
use crate::graph::Affine;

/// One input or output of `NAME_run`.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    /// Any text from the model file.
    pub name: String,
    /// The C type of an element.
    pub element: &'static str,
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// What the stored values mean, if they are quantised.
    pub affine: Option<Affine>,
    /// For each case of the self-test, every element as a C literal.
    pub known: Vec<Vec<String>>,
}

/// A network as its caller sees it.
#[derive(Clone, Debug, PartialEq)]
pub struct Interface {
    /// What the files, the function and the constants are named after.
    pub name: String,
    /// A few words on what kind of network it is.
    pub title: String,
    /// The first parameters of `NAME_run`.
    pub inputs: Vec<Port>,
    /// The rest.
    pub outputs: Vec<Port>,
    /// The static memory that it uses.
    pub ram_bytes: usize,
}

/// The name of parameter `position` among `count` of this `role`: `input`, or `input0` and on.
pub fn parameter(role: &str, position: usize, count: usize) -> String {
    if count == 1 {
        role.into()
    } else {
        format!("{role}{position}")
    }
}

impl Interface {
    /// Each file's path and text. `definitions` come before `NAME_run`, and `body` is inside it.
    pub fn files(&self, definitions: &str, body: &str) -> Result<Vec<(String, String)>> {
        let Self { name, title, .. } = self;
        check_name(name)?;
        let code = format!("{definitions}{}\n{{\n{body}}}\n", self.signature());
        let source = format!(
            "/* {}, written by apneakit. See {name}.h. */\n#include \"{name}.h\"\n{}\n{code}",
            comment(title),
            math_include(&code)
        );
        Ok(vec![
            (format!("{name}.h"), self.header()),
            (format!("{name}.c"), source),
            (format!("test/{name}_test.c"), self.self_test()),
        ])
    }

    /// Each parameter's name and port, and whether it is an input.
    fn ports(&self) -> impl Iterator<Item = (String, &Port, bool)> {
        let sides = [("input", &self.inputs), ("output", &self.outputs)];
        sides.into_iter().flat_map(|(role, ports)| {
            let named = move |(at, port)| (parameter(role, at, ports.len()), port, role == "input");
            ports.iter().enumerate().map(named)
        })
    }

    fn signature(&self) -> String {
        let declared = self.ports().map(|(name, port, is_input)| {
            format!(
                "{}{} *{name}",
                if is_input { "const " } else { "" },
                port.element
            )
        });
        format!(
            "void {}_run({})",
            self.name,
            declared.collect::<Vec<_>>().join(", ")
        )
    }

    fn header(&self) -> String {
        let upper = self.name.to_ascii_uppercase();
        let mut constants = String::new();
        for (name, port, _) in self.ports() {
            let define = format!("#define {upper}_{}", name.to_ascii_uppercase());
            let (label, size) = (comment(&port.name), port.shape.iter().product::<usize>());
            constants += &format!(
                "/* {name}: \"{label}\", {:?} in row-major order */\n",
                port.shape
            );
            constants += &format!("{define}_SIZE {size}\n");
            if let Some(Affine { scale, zero_point }) = port.affine {
                constants += &format!("{define}_SCALE {}\n", float(scale));
                constants += &format!("{define}_ZERO_POINT ({zero_point})\n");
            }
            constants += "\n";
        }
        format!(
            r#"/* {title}, written by apneakit.
 * For research and teaching; not a medical device.
 *
 * Sizes count elements. A stored value means SCALE * (value - ZERO_POINT).
 */
#ifndef {upper}_NETWORK_H
#define {upper}_NETWORK_H

#include <stdint.h>

{constants}/* The static memory that it uses. There is no heap. */
#define {upper}_RAM_BYTES {ram}

#ifdef __cplusplus
extern "C" {{
#endif

/* Runs one inference. It keeps nothing between calls, but two calls must not overlap. */
{signature};

#ifdef __cplusplus
}}
#endif

#endif
"#,
            title = comment(&self.title),
            ram = self.ram_bytes,
            signature = self.signature()
        )
    }

    fn self_test(&self) -> String {
        let (name, upper) = (&self.name, self.name.to_ascii_uppercase());
        let (mut data, mut checks, mut arguments) = (String::new(), String::new(), Vec::new());
        let count = self.inputs.first().map_or(0, |port| port.known.len());
        for (port_name, Port { element, known, .. }, is_input) in self.ports() {
            let size = format!("{upper}_{}_SIZE", port_name.to_ascii_uppercase());
            let rows: Vec<String> = known.iter().map(braces).collect();
            let rows = rows.join(", ");
            data += &format!(
                "static const {element} known_{port_name}[{count}][{size}] = {{{rows}}};\n"
            );
            if is_input {
                arguments.push(format!("known_{port_name}[at]"));
                continue;
            }
            data += &format!("static {element} {port_name}[{size}];\n");
            checks += &format!(
                "        for (long k = 0; k < {size}; ++k)\n            \
                 wrong += {port_name}[k] != known_{port_name}[at][k];\n"
            );
            arguments.push(port_name);
        }
        format!(
            r#"/* Checks {name}.c against the outputs that apneakit computed for seeded inputs.
 *
 *     cc -std=c99 {name}.c test/{name}_test.c -o selftest && ./selftest
 */
#include "../{name}.h"

{math}#include <stdio.h>

{data}
int main(void)
{{
    int failures = 0;
    for (int at = 0; at < {count}; ++at) {{
        long wrong = 0;
        {name}_run({arguments});
{checks}        if (wrong) {{
            printf("case %d: %ld values differ\n", at, wrong);
            ++failures;
        }}
    }}
    printf("{name}: %d of {count} cases passed\n", {count} - failures);
    return failures != 0;
}}
"#,
            math = math_include(&data),
            arguments = arguments.join(", ")
        )
    }
}
