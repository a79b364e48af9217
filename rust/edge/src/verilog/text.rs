//! Names, numbers and expressions as Verilog text.

use crate::error::{Result, ensure};

/// The words that Verilog reserves, and those of SystemVerilog that could pass for a name.
const KEYWORDS: &str = "always and assign automatic begin buf bufif0 bufif1 case casex casez cell \
    cmos config deassign default defparam design disable edge else end endcase endconfig \
    endfunction endgenerate endmodule endprimitive endspecify endtable endtask event for force \
    forever fork function generate genvar highz0 highz1 if ifnone incdir include initial inout \
    input instance integer join large liblist library localparam macromodule medium module nand \
    negedge nmos nor noshowcancelled not notif0 notif1 or output parameter pmos posedge primitive \
    pull0 pull1 pulldown pullup pulsestyle_ondetect pulsestyle_onevent rcmos real realtime reg \
    release repeat rnmos rpmos rtran rtranif0 rtranif1 scalared showcancelled signed small specify \
    specparam strong0 strong1 supply0 supply1 table task time tran tranif0 tranif1 tri tri0 tri1 \
    triand trior trireg unsigned use uwire vectored wait wand weak0 weak1 while wire wor xnor xor \
    bins bit bool byte checker class const context cover do enum export extern final global import \
    int interface local logic new null package packed program property pure sequence soft static \
    string strong struct this type union unique var virtual void weak wreal";

pub(super) fn check_name(name: &str) -> Result<()> {
    crate::c::text::check_name(name)?;
    ensure!(
        KEYWORDS.split_whitespace().all(|word| word != name),
        Input,
        "name must not be {name:?}, which is a word of Verilog"
    );
    Ok(())
}

/// The bits of a two's complement number that holds both ends.
pub(super) fn signed_bits(ends: [i64; 2]) -> usize {
    let [low, high] = ends.map(|end| 65 - (end ^ end >> 63).leading_zeros() as usize);
    low.max(high)
}

/// The bits that number `count` things, and at least one.
pub(super) fn index_bits(count: usize) -> usize {
    (count.max(2) - 1).ilog2() as usize + 1
}

/// A signed literal of as few bits as hold it.
pub(super) fn literal(value: i64) -> String {
    let (sign, size) = (if value < 0 { "-" } else { "" }, value.abs());
    format!("{sign}{}'sd{size}", signed_bits([0, size]))
}

/// One line that declares and drives a signed wire.
pub(super) fn wire(name: &str, bits: usize, value: &str) -> String {
    format!("    wire signed [{}:0] {name} = {value};\n", bits - 1)
}

/// `name` shifted to the right, or to the left if `shift` is below zero.
pub(super) fn shifted(name: &str, shift: i8) -> String {
    match shift {
        0 => name.into(),
        1.. => format!("({name} >>> {shift})"),
        _ => format!("({name} <<< {})", -shift),
    }
}

/// The wire `name`, which stays within `reach`, held to `range`. An end that it cannot pass is not
/// tested, and one at a power of two is tested by its bits, which needs no comparator.
pub(super) fn saturated(name: &str, reach: [i64; 2], [low, high]: [i64; 2]) -> String {
    let (mut text, top) = (String::new(), signed_bits(reach) - 1);
    if reach[0] < low {
        text += &match low {
            0 => format!("{name}[{top}] ? 2'sd0 : "),
            _ => format!("{name} < {} ? {0} : ", literal(low)),
        };
    }
    if reach[1] > high {
        let test = match high > 0 && low == 0 && (high + 1) & high == 0 {
            true => format!("|{name}[{}:{}]", top - 1, high.count_ones()),
            false => format!("{name} > {}", literal(high)),
        };
        text += &format!("{test} ? {} : ", literal(high));
    }
    text + name
}

/// `items` joined so that the first is in the lowest bits.
pub(super) fn packed(items: Vec<String>) -> String {
    let items: Vec<String> = items.into_iter().rev().collect();
    let lines: Vec<String> = items.chunks(8).map(|line| line.join(", ")).collect();
    format!("{{{}}}", lines.join(",\n        "))
}
