"""Builds and runs exported C: on this machine with sanitizers, or on a Cortex-M4 under QEMU."""

import subprocess
from pathlib import Path

import numpy as np

from . import need_tool

HOST, CORTEX_M4 = TARGETS = "host", "cortex-m4"
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Werror"]
SANITIZERS = [
    "-O1",
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
]
# Fused multiply-adds are GCC's default outside -std=c99, and must not change a result.
M4 = ["-O2", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-ffp-contract=fast"]
C_TYPES = {"int8": "int8_t", "uint8": "uint8_t", "int16": "int16_t", "float32": "float"}

# Under `-icount shift=7` an instruction takes 128 ns, and the board's timer ticks every 40.
STARTUP = """
#include <stdint.h>
#include <stdlib.h>
#define TIMER ((volatile uint32_t *)0x40000000)
void _start(void);
uint32_t ticks(void) { return ~TIMER[1]; }
static void fault(void) { _Exit(99); }
static void reset(void)
{
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* turns the FPU on */
    TIMER[2] = TIMER[1] = 0xFFFFFFFF;
    TIMER[0] = 1;
    _start();
}
__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*handlers[3])(void);
} vectors = {0x20010000, {reset, fault, fault}};
"""
INSTRUCTIONS_PER_TICK = 40 / 128


def _run(command, folder):
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, timeout=900)
    printed = (done.stdout + done.stderr).decode(errors="replace")
    assert done.returncode == 0, f"{command[0]} ended with {done.returncode}:\n{printed[:4000]}"
    return printed


def compile_c(source, target):
    """The object file of `source`, built without a warning. It is reused while it is current."""
    source = Path(source)
    made = source.with_suffix(f".{target}.o")
    if not made.exists() or made.stat().st_mtime_ns <= source.stat().st_mtime_ns:
        _run([*_compiler(target), *STRICT, "-c", source.name, "-o", made.name], source.parent)
    return made


def _compiler(target):
    if target == HOST:
        return [need_tool("gcc"), *SANITIZERS]
    return [need_tool("arm-none-eabi-gcc"), *M4]


def run_program(folder, sources, target):
    """Link `sources` in `folder`, run them there, and give what they print. They must succeed."""
    folder = Path(folder).resolve()
    objects = [compile_c(folder / source, target) for source in sources]
    program = folder / f"program.{target}"
    if target == HOST:
        _run([*_compiler(target), *objects, "-o", program], folder)
        # The leak check needs ptrace, which containers deny, and there is no heap to check.
        return _run(["env", "ASAN_OPTIONS=detect_leaks=0", program], folder)
    (folder / "startup.c").write_text(STARTUP)
    link = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-o", program]
    _run([*_compiler(target), "startup.c", *objects, *link], folder)
    board = ["-machine", "mps2-an386", "-nodefaults", "-display", "none", "-icount", "shift=7"]
    return _run([need_tool("qemu-system-arm"), *board, "-semihosting", "-kernel", program], folder)


def self_test(folder, target, name="model"):
    """Run the self-test that came with an export."""
    return run_program(folder, [f"{name}.c", f"test/{name}_test.c"], target)


def call(folder, inputs, like, target, name="model", function="run"):
    """Call NAME_FUNCTION(inputs..., outputs...) once for each index of the arrays' first axis.

    Gives outputs with the shapes and types of the arrays in `like`, and on the Cortex-M4 the mean
    number of instructions in a call.
    """
    folder, arrays, count = Path(folder), [*inputs, *like], len(inputs[0])
    names = [f"array{at}" for at in range(len(arrays))]
    declared = "".join(
        f"static {C_TYPES[array.dtype.name]} {it}[{array[0].size}];\n"
        for it, array in zip(names, arrays, strict=True)
    )
    reads = "".join(
        f"if (!fread({it}, sizeof {it}, 1, in)) return 1;\n" for it in names[: len(inputs)]
    )
    writes = "".join(f"fwrite({it}, sizeof {it}, 1, out);\n" for it in names[len(inputs) :])
    clock = "#define ticks() 0u" if target == HOST else "uint32_t ticks(void);"
    (folder / "driver.c").write_text(f"""
        #include <stdint.h>
        #include <stdio.h>
        #include "{name}.h"
        {clock}
        {declared}
        int main(void) {{
            FILE *in = fopen("inputs.bin", "rb"), *out = fopen("outputs.bin", "wb");
            for (int at = 0; at < {count}; ++at) {{
                {reads}
                uint32_t time = ticks();
                {name}_{function}({", ".join(names)});
                time = ticks() - time;
                {writes}
                fwrite(&time, sizeof time, 1, out);
            }}
            return fclose(in) || fclose(out);
        }}
    """)
    rows = [np.ascontiguousarray(array).reshape(count, -1).view(np.uint8) for array in inputs]
    np.hstack(rows).tofile(folder / "inputs.bin")
    run_program(folder, [f"{name}.c", "driver.c"], target)
    fields = [("", array.dtype, array.shape[1:]) for array in like] + [("", np.uint32)]
    records = np.fromfile(folder / "outputs.bin", fields)
    *outputs, ticks = (records[field] for field in records.dtype.names)
    return outputs, None if target == HOST else ticks.mean() * INSTRUCTIONS_PER_TICK


def run_network(network, folder, inputs, target):
    """The outputs of `network`'s C in `folder`, those of `network.run`, and the instructions."""
    count = inputs[0].size // np.prod(network.inputs[0].shape, dtype=int)
    expected = network.run(*inputs)
    expected = expected if isinstance(expected, list) else [expected]
    inputs, expected = ([it.reshape(count, -1) for it in side] for side in (inputs, expected))
    outputs, instructions = call(folder, inputs, expected, target)
    return outputs, expected, instructions


def linked_size(folder, name="model"):
    """The flash and static RAM of NAME_run on the Cortex-M4, linked with no C library."""
    folder = Path(folder).resolve()
    made = compile_c(folder / f"{name}.c", CORTEX_M4)
    # The default script pads its sections to pages.
    (folder / "size.ld").write_text(
        "SECTIONS { .text : { *(.text*) *(.rodata*) } .data 0x20000000 : { *(.data*) } "
        ".bss : { *(.bss*) } }"
    )
    options = ["-nostdlib", "-Tsize.ld", f"-Wl,-e,{name}_run", "-o", "size.elf"]
    _run([*_compiler(CORTEX_M4), made, "-lgcc", *options], folder)
    sizes = _run([need_tool("arm-none-eabi-size"), "size.elf"], folder).splitlines()[1]
    text, data, bss = map(int, sizes.split()[:3])
    return text + data, data + bss


def function_sizes(folder, name="model"):
    """The bytes of each function of NAME.c on the Cortex-M4."""
    made = compile_c(Path(folder).resolve() / f"{name}.c", CORTEX_M4)
    symbols = map(str.split, _run([need_tool("arm-none-eabi-nm"), "-S", made], folder).splitlines())
    return {it[3]: int(it[1], 16) for it in symbols if len(it) == 4 and it[2] in "tT"}
