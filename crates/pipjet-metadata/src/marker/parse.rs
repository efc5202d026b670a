//! The marker grammar.

use super::{Comparison, Node, Order, Relation, Variable};
use crate::{Operator, SyntaxError, cursor::Cursor, normalize};

/// How deep parentheses may nest. Real markers stay below five.
const MAX_NESTING: usize = 64;

type Parsed<T> = Result<T, SyntaxError>;

/// `a or b or ...`
pub(super) fn alternatives(cursor: &mut Cursor<'_>, depth: usize) -> Parsed<Node> {
    joined(cursor, "or", Node::Any, |cursor| {
        joined(cursor, "and", Node::All, |cursor| atom(cursor, depth))
    })
}

fn joined(
    cursor: &mut Cursor<'_>,
    word: &str,
    join: fn(Vec<Node>) -> Node,
    operand: impl Fn(&mut Cursor<'_>) -> Parsed<Node>,
) -> Parsed<Node> {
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

fn atom(cursor: &mut Cursor<'_>, depth: usize) -> Parsed<Node> {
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
        Node::Compare(comparison(cursor)?)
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
            (variable, literal, Order::VariableFirst)
        }
        (Operand::Literal(literal), Operand::Variable(variable)) => {
            (variable, literal, Order::LiteralFirst)
        }
        // pip reads a second variable as the text of its name.
        (Operand::Variable(variable), Operand::Variable(other)) => {
            (variable, other.name(), Order::VariableFirst)
        }
        (Operand::Literal(_), Operand::Literal(_)) => {
            return Err(cursor.error_from(start, "Expected a marker variable on one side"));
        }
    };
    let literal = if variable.holds_names() { normalize(literal) } else { literal.into() };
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
    match Variable::SPELLINGS.iter().find(|(name, _)| cursor.eat_word(name)) {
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
