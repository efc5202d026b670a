//! Environment markers (PEP 508).
//!
//! `pep508_rs` is not used, because it rewrites a marker into a normal form and gives unusual
//! comparisons its own meaning. pip's result depends on the comparison as it was written, so the
//! syntax tree is kept unchanged.

mod environment;
mod parse;

use std::{collections::BTreeSet, fmt, str::FromStr, sync::Arc};

pub use environment::MarkerEnvironment;
use environment::Variable;

use crate::{ExtraName, Operator, Specifier, SyntaxError, cursor::Cursor};

/// A condition on the environment, such as `python_version < "3.11"`. Cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Marker(Arc<MarkerNode>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum MarkerNode {
    Any(Vec<MarkerNode>),
    All(Vec<MarkerNode>),
    /// Parentheses around more than one comparison, kept so that they print again.
    Group(Box<MarkerNode>),
    Compare(Comparison),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Comparison {
    variable: Variable,
    relation: Relation,
    literal: String,
    order: OperandOrder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum OperandOrder {
    VariableFirst,
    LiteralFirst,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Relation {
    In,
    NotIn,
    Operator(Operator),
}

/// The values of the marker variables `extra`, `extras` and `dependency_groups`.
#[derive(Clone, Copy, Default)]
struct RequestedExtras<'a> {
    extra: &'a str,
    extras: &'a [ExtraName],
    groups: &'a [ExtraName],
}

impl Marker {
    /// Whether the marker is true in `environment` when `extra` is requested.
    pub fn evaluate(&self, environment: &MarkerEnvironment, extra: Option<&ExtraName>) -> bool {
        let extra = extra.map_or("", ExtraName::as_str);
        self.0.evaluate(environment, RequestedExtras { extra, ..RequestedExtras::default() })
    }

    /// Whether the marker is true with any of `extras`, or with no extra if there are none.
    pub(crate) fn evaluate_with_any(
        &self,
        environment: &MarkerEnvironment,
        extras: &BTreeSet<&str>,
    ) -> bool {
        let is_true =
            |extra| self.0.evaluate(environment, RequestedExtras { extra, ..Default::default() });
        let mut named = BTreeSet::new();
        if extras.len() < 2 || !self.0.find_named_extras(&mut named) {
            return extras.iter().copied().chain(extras.is_empty().then_some("")).any(is_true);
        }
        // All extras that the marker does not name give the same result, so one stands for them.
        let other = extras.iter().find(|extra| !named.contains(*extra));
        other
            .into_iter()
            .chain(named.iter().filter(|it| extras.contains(*it)))
            .copied()
            .any(is_true)
    }

    /// Whether a marker in a lock file is true, given the selected extras and dependency groups.
    pub fn evaluate_in_lock(
        &self,
        environment: &MarkerEnvironment,
        extras: &[ExtraName],
        groups: &[ExtraName],
    ) -> bool {
        self.0.evaluate(environment, RequestedExtras { extra: "", extras, groups })
    }

    /// `extra == "name"`.
    pub fn for_extra(name: &ExtraName) -> Self {
        Self(Arc::new(MarkerNode::Compare(Comparison {
            variable: Variable::Extra,
            relation: Relation::Operator(Operator::Equal),
            literal: name.to_string(),
            order: OperandOrder::VariableFirst,
        })))
    }

    /// The conjunction of two markers.
    pub fn and(&self, other: &Self) -> Self {
        Self(Arc::new(MarkerNode::All(
            [self, other].map(|side| MarkerNode::clone(&side.0).grouped()).into(),
        )))
    }

    pub(crate) fn parse_from(cursor: &mut Cursor<'_>) -> Result<Self, SyntaxError> {
        Ok(Self(Arc::new(match parse::alternatives(cursor, 0)? {
            MarkerNode::Group(inner) => *inner,
            node => node,
        })))
    }
}

impl MarkerNode {
    fn grouped(self) -> Self {
        match self {
            Self::Any(_) | Self::All(_) => Self::Group(Box::new(self)),
            Self::Group(_) | Self::Compare(_) => self,
        }
    }

    /// Adds the names that `extra` is compared with. Returns `false` if a comparison is a substring
    /// test, which other names can pass too.
    fn find_named_extras<'a>(&'a self, names: &mut BTreeSet<&'a str>) -> bool {
        match self {
            Self::Any(nodes) | Self::All(nodes) => {
                nodes.iter().all(|it| it.find_named_extras(names))
            }
            Self::Group(node) => node.find_named_extras(names),
            Self::Compare(Comparison { variable: Variable::Extra, relation, literal, .. }) => {
                names.insert(literal);
                matches!(relation, Relation::Operator(_))
            }
            Self::Compare(_) => true,
        }
    }

    fn evaluate(&self, environment: &MarkerEnvironment, requested: RequestedExtras<'_>) -> bool {
        match self {
            Self::Any(nodes) => nodes.iter().any(|node| node.evaluate(environment, requested)),
            Self::All(nodes) => nodes.iter().all(|node| node.evaluate(environment, requested)),
            Self::Group(node) => node.evaluate(environment, requested),
            Self::Compare(comparison) => comparison.evaluate(environment, requested),
        }
    }
}

impl Comparison {
    fn evaluate(&self, environment: &MarkerEnvironment, requested: RequestedExtras<'_>) -> bool {
        let value = match self.variable {
            Variable::Extra => requested.extra,
            Variable::Extras => return self.evaluate_for_set(requested.extras),
            Variable::DependencyGroups => return self.evaluate_for_set(requested.groups),
            variable => environment.get(variable),
        };
        let (left, right) = match self.order {
            OperandOrder::VariableFirst => (value, self.literal.as_str()),
            OperandOrder::LiteralFirst => (self.literal.as_str(), value),
        };
        match self.relation {
            Relation::In => right.contains(left),
            Relation::NotIn => !right.contains(left),
            Relation::Operator(operator) => self
                .compare_versions(left, operator, right)
                .unwrap_or_else(|| compare_text(left, operator, right)),
        }
    }

    /// Compares the operands as versions, or returns `None` if they must be compared as strings.
    fn compare_versions(&self, left: &str, operator: Operator, right: &str) -> Option<bool> {
        if !self.variable.is_version() {
            return None;
        }
        if operator == Operator::Identical {
            return Some(left.eq_ignore_ascii_case(right.trim()));
        }
        let specifier = Specifier::new(operator, right.trim())?;
        Some(left.parse().is_ok_and(|version| specifier.contains(&version)))
    }

    fn evaluate_for_set(&self, names: &[ExtraName]) -> bool {
        let present = names.iter().any(|name| name.as_str() == self.literal);
        match self.relation {
            Relation::In => present,
            Relation::NotIn => !present,
            Relation::Operator(operator) => operator == Operator::NotEqual,
        }
    }
}

/// Compares strings as `packaging` does. They are unordered, so `<=` and `>=` test equality, and
/// `<` and `>` are always false.
fn compare_text(left: &str, operator: Operator, right: &str) -> bool {
    match operator {
        Operator::Less | Operator::Greater => false,
        Operator::NotEqual => left != right,
        _ => left == right,
    }
}

impl FromStr for Marker {
    type Err = SyntaxError;

    fn from_str(text: &str) -> Result<Self, SyntaxError> {
        let mut cursor = Cursor::new(text);
        let marker = Self::parse_from(&mut cursor)?;
        if cursor.at_end() {
            Ok(marker)
        } else {
            Err(cursor.error("Expected end of marker expression"))
        }
    }
}

impl fmt::Display for Marker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for MarkerNode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (nodes, separator) = match self {
            Self::Any(nodes) => (nodes, " or "),
            Self::All(nodes) => (nodes, " and "),
            Self::Group(node) => return write!(f, "({node})"),
            Self::Compare(comparison) => return comparison.fmt(f),
        };
        nodes.iter().enumerate().try_for_each(|(position, node)| {
            write!(f, "{}{node}", if position == 0 { "" } else { separator })
        })
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (name, literal) = (self.variable.name(), &self.literal);
        let quote = if literal.contains('"') { '\'' } else { '"' };
        let relation = match self.relation {
            Relation::In => "in",
            Relation::NotIn => "not in",
            Relation::Operator(operator) => operator.sign(),
        };
        match self.order {
            OperandOrder::VariableFirst => write!(f, "{name} {relation} {quote}{literal}{quote}"),
            OperandOrder::LiteralFirst => write!(f, "{quote}{literal}{quote} {relation} {name}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn evaluate(marker: &str, extra: Option<&str>) -> bool {
        let environment = MarkerEnvironment {
            python_version: "2.7".into(),
            platform_release: "6.8.0-1014-aws".into(),
            ..MarkerEnvironment::default()
        };
        let extra = extra.map(ExtraName::lenient);
        marker.parse::<Marker>().unwrap().evaluate(&environment, extra.as_ref())
    }

    #[test]
    fn in_is_a_substring_test() {
        assert!(evaluate("python_version in '2.6 2.7'", None));
        assert!(evaluate("python_version not in '3.6 3.7'", None));
    }

    #[test]
    fn a_kernel_release_that_is_not_a_version_matches_no_bound() {
        assert!(!evaluate("platform_release >= '20'", None));
        assert!(!evaluate("platform_release < '20'", None));
    }

    #[test]
    fn extras_compare_normalised() {
        assert!(evaluate("extra == 'Dev_Tools'", Some("dev.tools")));
        assert!(!evaluate("extra == 'dev'", None));
    }

    #[test]
    fn several_extras_give_the_result_of_trying_each() {
        let environment = MarkerEnvironment::default();
        for text in
            ["extra == 'a'", "extra != 'a' and extra != 'b'", "extra in 'bc'", "os_name < 'a'"]
        {
            let marker: Marker = text.parse().unwrap();
            for extras in [["a", "b"], ["a", "c"], ["c", "d"]] {
                let is_true =
                    |it: &&str| marker.evaluate(&environment, Some(&ExtraName::lenient(it)));
                let found = marker.evaluate_with_any(&environment, &extras.into());
                assert_eq!(found, extras.iter().any(is_true), "{text} with {extras:?}");
            }
        }
    }

    #[test]
    fn deep_nesting_is_refused() {
        let marker = format!("{}os_name == 'a'{}", "(".repeat(9999), ")".repeat(9999));
        assert!(marker.parse::<Marker>().unwrap_err().message().contains("limit"));
    }
}
