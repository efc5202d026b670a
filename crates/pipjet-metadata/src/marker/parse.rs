//! The marker grammar.

use super::{Comparison, MarkerNode, OperandOrder, Relation, Variable};
use crate::{Operator, SyntaxError, cursor::Cursor, normalize};

/// The deepest that parentheses may nest, which bounds the recursion. Real markers have fewer than
/// five levels.
const MAX_NESTING: usize = 64;

type Parsed<T> = Result<T, SyntaxError>;

/// `a or b or ...`
pub(super) fn alternatives(cursor: &mut Cursor<'_>, depth: usize) -> Parsed<MarkerNode> {
    joined(cursor, "or", MarkerNode::Any, |cursor| {
        joined(cursor, "and", MarkerNode::All, |cursor| atom(cursor, depth))
    })
}

fn joined(
    cursor: &mut Cursor<'_>,
    word: &str,
    join: fn(Vec<MarkerNode>) -> MarkerNode,
    operand: impl Fn(&mut Cursor<'_>) -> Parsed<MarkerNode>,
) -> Parsed<MarkerNode> {
    let first = operand(cursor)?;
    if !cursor.eat_word(word) {
        return Ok(first);
    }
    let mut nodes = vec![first, operand(cursor)?];
    while cursor.eat_word(word) {
        nodes.push(operand(cursor)?);
    }
    Ok(join(nodes))
}

fn atom(cursor: &mut Cursor<'_>, depth: usize) -> Parsed<MarkerNode> {
    cursor.skip_blanks();
    let start = cursor.position();
    let node = if cursor.eat("(") {
        if depth == MAX_NESTING {
            return Err(cursor.error(format!("Marker nests past the limit of {MAX_NESTING}")));
        }
        let inner = alternatives(cursor, depth + 1)?;
        if !cursor.eat(")") {
            return Err(cursor.error_from(
                start,
                "Expected matching RIGHT_PARENTHESIS for LEFT_PARENTHESIS, after marker expression",
            ));
        }
        inner.grouped()
    } else {
        MarkerNode::Compare(comparison(cursor)?)
    };
    cursor.skip_blanks();
    Ok(node)
}

enum Operand<'a> {
    Variable(Variable),
    Literal(&'a str),
}

fn comparison(cursor: &mut Cursor<'_>) -> Parsed<Comparison> {
    let start = cursor.position();
    let left = operand(cursor)?;
    let relation = relation(cursor)?;
    let (variable, literal, order) = match (left, operand(cursor)?) {
        (Operand::Variable(variable), Operand::Literal(literal)) => {
            (variable, literal, OperandOrder::VariableFirst)
        }
        (Operand::Literal(literal), Operand::Variable(variable)) => {
            (variable, literal, OperandOrder::LiteralFirst)
        }
        // pip treats a variable on the right-hand side as a string literal of its name.
        (Operand::Variable(variable), Operand::Variable(other)) => {
            (variable, other.name(), OperandOrder::VariableFirst)
        }
        (Operand::Literal(_), Operand::Literal(_)) => {
            return Err(cursor.error_from(start, "Expected a marker variable on one side"));
        }
    };
    let literal =
        if variable.has_normalized_values() { normalize(literal) } else { literal.into() };
    Ok(Comparison { variable, relation, literal, order })
}

fn operand<'a>(cursor: &mut Cursor<'a>) -> Parsed<Operand<'a>> {
    cursor.skip_blanks();
    let rest = cursor.rest();
    if let Some(quote) = rest.chars().next().filter(|first| matches!(first, '"' | '\''))
        && let Some(length) = rest[1..].find(quote)
    {
        return Ok(Operand::Literal(&cursor.take(length + 2)[1..=length]));
    }
    match Variable::NAMES.iter().find(|(name, _)| cursor.eat_word(name)) {
        Some(&(_, variable)) => Ok(Operand::Variable(variable)),
        None => Err(cursor.error("Expected a marker variable or quoted string")),
    }
}

fn relation(cursor: &mut Cursor<'_>) -> Parsed<Relation> {
    cursor.skip_blanks();
    if let Some(operator) = Operator::leading(cursor.rest()) {
        cursor.eat(operator.sign());
        Ok(Relation::Operator(operator))
    } else if cursor.eat_word("in") {
        Ok(Relation::In)
    } else if !cursor.eat_word("not") {
        Err(cursor
            .error("Expected marker operator, one of <=, <, !=, ==, >=, >, ~=, ===, in, not in"))
    } else if cursor.skip_blanks() && cursor.eat_word("in") {
        Ok(Relation::NotIn)
    } else {
        Err(cursor.error("Expected 'in' after 'not'"))
    }
}
