//! Elements that know their lines. No entity is expanded, and nothing is fetched.

use crate::NetworkError;
use crate::error::excerpt;
use mlmc_formula::Place;
use roxmltree::{Document, Node};

/// The size of the largest SBML document that is read.
pub const MAX_SBML_BYTES: usize = 16 << 20;
/// The parser and the formulas recurse this deep at most.
const MAX_DEPTH: usize = 128;
/// What says nothing of the mathematics.
const REMARKS: [&str; 3] = ["notes", "annotation", "annotation-xml"];

pub(super) type Read<T> = Result<T, NetworkError>;

pub(super) struct Xml<'a> {
    document: Document<'a>,
    /// The offset of each.
    line_breaks: Vec<usize>,
}

impl<'a> Xml<'a> {
    pub(super) fn parse(text: &'a str) -> Read<Self> {
        let refuse = |line: usize, message: String| NetworkError::Sbml { line, message };
        if text.len() > MAX_SBML_BYTES {
            return Err(refuse(1, format!("it is over {} MiB", MAX_SBML_BYTES >> 20)));
        }
        let line_breaks: Vec<_> = text.match_indices('\n').map(|(offset, _)| offset).collect();
        if let Some((offset, message)) = screen(text) {
            return Err(refuse(line_of(&line_breaks, offset), message));
        }
        let document = Document::parse(text).map_err(|error| {
            refuse(
                error.pos().row as usize,
                format!("this is not well-formed XML: {}", excerpt(&error.to_string())),
            )
        })?;
        Ok(Self { document, line_breaks })
    }

    pub(super) fn root(&self) -> Element<'_> {
        Element { node: self.document.root_element(), line_breaks: &self.line_breaks }
    }
}

fn line_of(line_breaks: &[usize], offset: usize) -> usize {
    1 + line_breaks.partition_point(|&own| own < offset)
}

/// Where `text` has a document type or is nested too deep, which must be known before it is parsed.
fn screen(text: &str) -> Option<(usize, String)> {
    const SKIPPED: [(&str, &str); 3] = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
    let mut depth = 0usize;
    let mut offset = 0;
    loop {
        offset += text[offset..].find('<')?;
        let rest = &text[offset..];
        if let Some((opening, closing)) = SKIPPED.iter().find(|(opening, _)| rest.starts_with(opening)) {
            offset += opening.len() + rest[opening.len()..].find(closing)?;
            continue;
        }
        if rest.starts_with("<!") {
            return Some((offset, "a <!DOCTYPE> is not supported, since it can define entities".into()));
        }
        let tag = &rest[..tag_length(rest)?];
        if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag.ends_with('/') {
            depth += 1;
        }
        if depth > MAX_DEPTH {
            return Some((offset, format!("elements are nested over {MAX_DEPTH} deep")));
        }
        offset += tag.len();
    }
}

/// Up to the first `>` that is not in quotes.
fn tag_length(text: &str) -> Option<usize> {
    let mut quote = None;
    text.bytes().position(|byte| {
        match quote {
            None if byte == b'"' || byte == b'\'' => quote = Some(byte),
            Some(opening) if byte == opening => quote = None,
            _ => {}
        }
        quote.is_none() && byte == b'>'
    })
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a> {
    pub(super) node: Node<'a, 'a>,
    line_breaks: &'a [usize],
}

impl<'a> Element<'a> {
    pub(super) fn name(self) -> &'a str {
        self.node.tag_name().name()
    }

    /// Another `node` of its document.
    pub(super) fn at(self, node: Node<'a, 'a>) -> Self {
        Self { node, ..self }
    }

    fn root(self) -> Self {
        self.at(self.node.document().root_element())
    }

    pub(super) fn is_of_level_3(self) -> bool {
        self.root().attribute("level") == Some("3")
    }

    /// Level 3 version 2 lets any formula be left out, and what would hold it then does nothing.
    pub(super) fn may_lack_math(self) -> bool {
        self.is_of_level_3() && self.root().attribute("version") == Some("2")
    }

    pub(super) fn lacks_math(self) -> bool {
        self.may_lack_math() && self.child("math").is_none_or(|math| math.children().next().is_none())
    }

    fn line(self) -> usize {
        line_of(self.line_breaks, self.node.range().start)
    }

    pub(super) fn error(self, message: impl Into<String>) -> NetworkError {
        NetworkError::Sbml { line: self.line(), message: message.into() }
    }

    pub(super) fn unsupported(self) -> NetworkError {
        self.error(format!("<{}> is not supported", excerpt(self.name())))
    }

    /// For errors that come later. Its line is in its text, since it is not one of the caller's own file.
    pub(super) fn place(self) -> Place {
        let id = ["id", "variable", "symbol", "species"].into_iter().find_map(|key| self.attribute(key));
        let detail = id.or(self.node.text()).unwrap_or_default().trim();
        Place::of(
            format!("line {} of the SBML: <{}> {}", self.line(), excerpt(self.name()), excerpt(detail))
                .trim_end(),
            0,
        )
    }

    /// All but remarks, and those of packages that only describe the model, such as its layout.
    pub(super) fn children(self) -> impl Iterator<Item = Self> {
        let is_of_a_package = |node: &Node<'_, '_>| {
            node.tag_name()
                .namespace()
                .is_some_and(|space| node.document().root_element().attribute((space, "required")).is_some())
        };
        let nodes = self.node.children().filter(move |node| node.is_element() && !is_of_a_package(node));
        nodes.map(move |node| self.at(node)).filter(|child| !REMARKS.contains(&child.name()))
    }

    /// Itself, its [`children`](Self::children), theirs and so on, in the order of the document.
    pub(super) fn descendants(self) -> Vec<Self> {
        let mut found = Vec::new();
        let mut pending = vec![self];
        while let Some(element) = pending.pop() {
            found.push(element);
            let before = pending.len();
            pending.extend(element.children());
            pending[before..].reverse();
        }
        found
    }

    /// Refuses any child that is not one of `names`, or is there twice.
    pub(super) fn allow(self, names: &[&str]) -> Read<()> {
        let mut seen = Vec::new();
        for child in self.children() {
            if !names.contains(&child.name()) {
                return Err(child.unsupported());
            }
            if seen.contains(&child.name()) {
                return Err(child.error(format!("<{}> is there twice", child.name())));
            }
            seen.push(child.name());
        }
        Ok(())
    }

    pub(super) fn child(self, name: &str) -> Option<Self> {
        self.children().find(|child| child.name() == name)
    }

    pub(super) fn required_child(self, name: &str) -> Read<Self> {
        self.child(name).ok_or_else(|| self.error(format!("<{}> has no <{name}>", self.name())))
    }

    /// The items of the child called `list`, which must all be called `item`.
    pub(super) fn list(self, list: &str, item: &str) -> Read<Vec<Self>> {
        let items = self.child(list).into_iter().flat_map(Self::children);
        items.map(|own| if own.name() == item { Ok(own) } else { Err(own.unsupported()) }).collect()
    }

    pub(super) fn attribute(self, key: &str) -> Option<&'a str> {
        let own = self.node.attributes().find(|own| {
            own.name() == key
                && own.namespace().is_none_or(|space| Some(space) == self.node.tag_name().namespace())
        });
        own.map(|own| own.value().trim())
    }

    pub(super) fn required(self, key: &str) -> Read<&'a str> {
        self.attribute(key).ok_or_else(|| self.error(format!("<{}> has no `{key}`", self.name())))
    }

    /// The `id`, which must be one that SBML allows.
    pub(super) fn id(self) -> Read<&'a str> {
        let id = self.required("id")?;
        let is_valid = id.starts_with(|first: char| !first.is_ascii_digit())
            && id.chars().all(|own| own.is_ascii_alphanumeric() || own == '_');
        if is_valid { Ok(id) } else { Err(self.wrong("id", "letters, digits and underscores")) }
    }

    pub(super) fn wrong(self, key: &str, expected: &str) -> NetworkError {
        self.error(format!(
            "`{key}` is {:?}, but must be {expected}",
            excerpt(self.attribute(key).unwrap_or_default())
        ))
    }

    /// Tools write NaN for a value that is not set, so that is none.
    pub(super) fn number(self, key: &str) -> Read<Option<f64>> {
        let parse = |text: &str| text.parse::<f64>().map_err(|_| self.wrong(key, "a number"));
        Ok(self.attribute(key).map(parse).transpose()?.filter(|value| !value.is_nan()))
    }

    pub(super) fn flag(self, key: &str, default: bool) -> Read<bool> {
        match self.attribute(key) {
            None => Ok(default),
            Some("true" | "1") => Ok(true),
            Some("false" | "0") => Ok(false),
            Some(_) => Err(self.wrong(key, "true or false")),
        }
    }

    pub(super) fn refuse_attribute(self, key: &str) -> Read<()> {
        self.attribute(key).map_or(Ok(()), |_| Err(self.error(format!("`{key}` is not supported"))))
    }
}
