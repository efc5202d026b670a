//! Dependency specifiers (PEP 508).

use std::{collections::BTreeSet, fmt, str::FromStr, sync::Arc};

use crate::{
    ExtraName, Link, Marker, MarkerEnvironment, Operator, PackageName, Specifier, Specifiers,
    SyntaxError, cursor::Cursor,
};

/// A requirement on one package, such as `celery[redis]>=5; os_name == "posix"`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Requirement {
    /// The normalised project name.
    pub name: PackageName,
    /// The name as it was written, which is how pip shows it.
    pub raw_name: Arc<str>,
    /// The requested extras, sorted and without duplicates.
    pub extras: Vec<ExtraName>,
    /// The version specifiers, or a direct URL.
    pub source: RequirementSource,
    /// The environment marker.
    pub marker: Option<Marker>,
}

/// Where the package of a [`Requirement`] comes from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum RequirementSource {
    /// Any release on an index that matches the specifiers.
    Index(Specifiers),
    /// The file, directory or repository at a direct URL.
    Link(Link),
}

impl Requirement {
    /// A requirement without extras or a marker.
    pub fn new(name: PackageName, source: RequirementSource) -> Self {
        Self { raw_name: name.as_str().into(), name, extras: Vec::new(), source, marker: None }
    }

    /// The specifiers, unless the requirement has a direct URL.
    pub fn specifiers(&self) -> Option<&Specifiers> {
        match &self.source {
            RequirementSource::Index(specifiers) => Some(specifiers),
            RequirementSource::Link(_) => None,
        }
    }

    /// The direct URL, if the requirement has one.
    pub fn link(&self) -> Option<&Link> {
        match &self.source {
            RequirementSource::Index(_) => None,
            RequirementSource::Link(link) => Some(link),
        }
    }

    /// Whether the marker, if any, is true in `environment` when `extra` is requested.
    pub fn applies(&self, environment: &MarkerEnvironment, extra: Option<&ExtraName>) -> bool {
        self.marker.as_ref().is_none_or(|marker| marker.evaluate(environment, extra))
    }

    /// Whether the marker, if any, is true in `environment` with any of `extras`, or with no extra
    /// if there are none.
    pub fn applies_with_any(
        &self,
        environment: &MarkerEnvironment,
        extras: &BTreeSet<&str>,
    ) -> bool {
        self.marker.as_ref().is_none_or(|marker| marker.evaluate_with_any(environment, extras))
    }

    /// Formats the requirement without its marker, as pip's `Collecting` line does.
    pub fn without_marker(&self) -> impl fmt::Display {
        WithoutMarker(self)
    }
}

struct WithoutMarker<'a>(&'a Requirement);

impl fmt::Display for WithoutMarker<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Requirement { raw_name, extras, source, .. } = self.0;
        f.write_str(raw_name)?;
        if !extras.is_empty() {
            write!(f, "[{}]", extras.iter().map(ExtraName::as_str).collect::<Vec<_>>().join(","))?;
        }
        match source {
            RequirementSource::Index(specifiers) => specifiers.fmt(f),
            RequirementSource::Link(link) => write!(f, " @ {link}"),
        }
    }
}

/// Formats the requirement as pip does, with the credentials of a URL redacted.
impl fmt::Display for Requirement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.without_marker().fmt(f)?;
        match (&self.marker, &self.source) {
            (None, _) => Ok(()),
            (Some(marker), RequirementSource::Index(_)) => write!(f, "; {marker}"),
            (Some(marker), RequirementSource::Link(_)) => write!(f, " ; {marker}"),
        }
    }
}

impl FromStr for Requirement {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let cursor = &mut Cursor::new(text);
        cursor.skip_blanks();
        let raw_name = identifier(cursor).ok_or_else(|| {
            cursor.error("Expected package name at the start of dependency specifier")
        })?;
        cursor.skip_blanks();
        let extras = extras(cursor)?;
        cursor.skip_blanks();
        let start = cursor.position();
        let source = if cursor.eat("@") { link(cursor)? } else { specifiers(cursor)? };
        cursor.skip_blanks();
        let marker = if cursor.at_end() {
            None
        } else if cursor.eat(";") {
            Some(Marker::parse_from(cursor)?)
        } else {
            let expected = expected_after(&source);
            return Err(cursor.error_from(start, format!("Expected {expected} or end")));
        };
        if !cursor.at_end() {
            return Err(cursor.error("Expected end of dependency specifier"));
        }
        let name = PackageName::lenient(raw_name);
        Ok(Self { name, raw_name: raw_name.into(), extras, source, marker })
    }
}

fn expected_after(source: &RequirementSource) -> &'static str {
    match source {
        RequirementSource::Link(_) => "semicolon (after URL and whitespace)",
        RequirementSource::Index(specifiers) if specifiers.is_empty() => {
            "semicolon (after name with no version specifier)"
        }
        RequirementSource::Index(_) => {
            "comma (within version specifier), semicolon (after version specifier)"
        }
    }
}

fn identifier<'a>(cursor: &mut Cursor<'a>) -> Option<&'a str> {
    let rest = cursor.rest();
    let run = rest.split(|c: char| !c.is_ascii_alphanumeric() && !"._-".contains(c)).next()?;
    run.starts_with(|first: char| first.is_ascii_alphanumeric())
        .then(|| cursor.take(run.trim_end_matches(['.', '-']).len()))
}

fn extras(cursor: &mut Cursor<'_>) -> Result<Vec<ExtraName>, SyntaxError> {
    let start = cursor.position();
    let mut extras = Vec::new();
    if !cursor.eat("[") {
        return Ok(extras);
    }
    cursor.skip_blanks();
    let mut next = identifier(cursor);
    while let Some(extra) = next.take() {
        extras.push(ExtraName::lenient(extra));
        cursor.skip_blanks();
        if cursor.eat(",") {
            cursor.skip_blanks();
            let missing = |cursor: &Cursor<'_>| cursor.error("Expected extra name after comma");
            next = Some(identifier(cursor).ok_or_else(|| missing(cursor))?);
        } else if cursor.rest().starts_with(|first: char| first.is_ascii_alphanumeric()) {
            return Err(cursor.error("Expected comma between extra names"));
        }
    }
    if !cursor.eat("]") {
        let message = "Expected matching RIGHT_BRACKET for LEFT_BRACKET, after extras";
        return Err(cursor.error_from(start, message));
    }
    extras.sort();
    extras.dedup();
    Ok(extras)
}

fn link(cursor: &mut Cursor<'_>) -> Result<RequirementSource, SyntaxError> {
    cursor.skip_blanks();
    let start = cursor.position();
    match cursor.take_while(|character| !matches!(character, ' ' | '\t')) {
        "" => Err(cursor.error("Expected URL after @")),
        url => url
            .parse()
            .map(RequirementSource::Link)
            .map_err(|error: crate::InvalidLink| cursor.error_from(start, error.to_string())),
    }
}

fn specifiers(cursor: &mut Cursor<'_>) -> Result<RequirementSource, SyntaxError> {
    let start = cursor.position();
    let enclosed = cursor.eat("(");
    let mut specifiers = Vec::new();
    cursor.skip_blanks();
    while let Some(operator) = Operator::leading(cursor.rest()) {
        specifiers.push(specifier(cursor, operator)?);
        cursor.skip_blanks();
        if !cursor.eat(",") {
            break;
        }
        cursor.skip_blanks();
    }
    if enclosed && !cursor.eat(")") {
        let message =
            "Expected matching RIGHT_PARENTHESIS for LEFT_PARENTHESIS, after version specifier";
        return Err(cursor.error_from(start, message));
    }
    Ok(RequirementSource::Index(specifiers.into_iter().collect()))
}

fn specifier(cursor: &mut Cursor<'_>, operator: Operator) -> Result<Specifier, SyntaxError> {
    let start = cursor.position();
    cursor.eat(operator.sign());
    cursor.take_while(char::is_whitespace);
    let text = cursor.take_while(|c| !c.is_whitespace() && !matches!(c, ',' | ';' | ')'));
    Specifier::new(operator, text).ok_or_else(|| {
        let is_equality = matches!(operator, Operator::Equal | Operator::NotEqual);
        let message = match (text.ends_with(".*"), is_equality) {
            (true, false) => ".* suffix can only be used with `==` or `!=` operators".into(),
            (true, true) => {
                ".* suffix cannot be used with pre-release, post-release, dev or local versions"
                    .into()
            }
            (false, false) if text.contains('+') => {
                "Local version label can only be used with `==` or `!=` operators".into()
            }
            _ => format!("Expected a valid version after `{}`", operator.sign()),
        };
        cursor.error_from(start, message)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(text: &str) -> String {
        text.parse::<Requirement>().map_or_else(|error| error.to_string(), |ok| ok.to_string())
    }

    #[test]
    fn prints_as_pip_does() {
        assert_eq!(
            shown("Celery [redis,auth] (>=5, <6,) ;os.name=='posix'"),
            "Celery[auth,redis]<6,>=5; os_name == \"posix\""
        );
        assert_eq!(shown("a===foo"), "a===foo");
    }

    #[test]
    fn a_password_stays_hidden_in_success_and_in_failure() {
        assert_eq!(shown("a @ https://me:pw@example.org/a"), "a @ https://me:****@example.org/a");
        assert!(!shown("a @ https://me:pw@example.org/a b").contains("pw"));
    }

    #[test]
    fn an_error_points_at_its_column() {
        assert_eq!(
            shown("a=1.0"),
            "Expected semicolon (after name with no version specifier) or end\n    a=1.0\n     ^"
        );
    }
}
