//! Names, numbers and arrays as C text.

use std::fmt::Display;

use crate::error::{Result, ensure};

const LINE: usize = 100;
/// A header with one of these names would hide the standard one.
const STANDARD_HEADERS: [&str; 7] = [
    "features", "float", "math", "stddef", "stdint", "stdio", "string",
];

/// Refuses a `name` that cannot begin identifiers and name files.
pub fn check_name(name: &str) -> Result<()> {
    ensure!(
        name.len() <= 100
            && name.starts_with(|first: char| first.is_ascii_alphabetic())
            && name
                .chars()
                .all(|it| it.is_ascii_alphanumeric() || it == '_'),
        Input,
        "name must be a letter and then up to 99 letters, digits or underscores, not {name:?}"
    );
    ensure!(
        !STANDARD_HEADERS.contains(&name.to_ascii_lowercase().as_str()),
        Input,
        "name must not be {name:?}, which would hide a standard header"
    );
    Ok(())
}

/// The start of `text`, with nothing that could end a comment, join lines or form a trigraph.
pub fn comment(text: &str) -> String {
    let safe = |it: char| it.is_ascii_alphanumeric() || " .,:;+=<>()[]-".contains(it);
    text.chars()
        .take(60)
        .map(|it| if safe(it) { it } else { '_' })
        .collect()
}

/// The shortest literal that reads back as the same bits. If not finite, it needs `math.h`.
pub fn float(value: f32) -> String {
    match value {
        f32::INFINITY => "INFINITY".into(),
        f32::NEG_INFINITY => "-INFINITY".into(),
        _ if value.is_nan() => "NAN".into(),
        _ => format!("{value:?}f"),
    }
}

/// The include that the literals of [`float`] in `code` need, if any.
pub fn math_include(code: &str) -> &'static str {
    let needed = code.contains("INFINITY") || code.contains("NAN");
    if needed {
        "#include <math.h> /* for constants only */\n"
    } else {
        ""
    }
}

/// `items` between braces, on several lines if they need them.
pub fn braces(items: impl IntoIterator<Item = impl Display>) -> String {
    let (mut text, mut line_start) = (String::new(), 0);
    for item in items {
        let item = item.to_string();
        if !text.is_empty() && text.len() - line_start + item.len() + 7 > LINE {
            text += ",\n    ";
            line_start = text.len();
        } else if !text.is_empty() {
            text += ", ";
        }
        text += &item;
    }
    if text.len() > LINE / 2 {
        format!("{{\n    {text}\n}}")
    } else {
        format!("{{{text}}}")
    }
}
