use super::*;

/// Identifies each option by its main name.
struct Table<const ANY_CASE: bool>;

impl<const ANY_CASE: bool> OptionTable for Table<ANY_CASE> {
    type Option = &'static str;

    const IGNORES_CASE: bool = ANY_CASE;

    fn long_names(&self) -> impl Iterator<Item = (&str, &'static str)> {
        let names = ["prefix", "pre", "quiet", "quick", "requirement"].map(|name| (name, name));
        names.into_iter().chain([("file", "requirement")])
    }

    fn short(&self, letter: char) -> Option<&'static str> {
        match letter {
            'q' => Some("quiet"),
            'r' => Some("requirement"),
            _ => None,
        }
    }

    fn takes_value(&self, option: &str) -> bool {
        matches!(option, "prefix" | "requirement")
    }

    fn allows_prefix(&self, option: &str) -> bool {
        option != "quick"
    }
}

/// Shows options as `<name>` or `<name=value>`, and ends with the first error, if any.
fn parse_with(table: impl OptionTable<Option = &'static str>, line: &str) -> String {
    let arguments: Vec<_> = line.split(' ').map(String::from).collect();
    let mut parser = Parser::new(&table, &arguments);
    let mut shown = Vec::new();
    loop {
        match parser.next_argument() {
            Ok(Some(Argument::Option { option, value: Some(value), .. })) => {
                shown.push(format!("<{option}={value}>"))
            }
            Ok(Some(Argument::Option { option, .. })) => shown.push(format!("<{option}>")),
            Ok(Some(Argument::Positional(word))) => shown.push(word.into()),
            Ok(None) => return shown.join(" "),
            Err(error) => return [shown, vec![error.to_string()]].concat().join(" "),
        }
    }
}

fn parse(line: &str) -> String {
    parse_with(Table::<false>, line)
}

#[test]
fn a_value_is_attached_or_is_the_next_argument() {
    assert_eq!(parse("--prefix=a=b --prefix= c"), "<prefix=a=b> <prefix=> c");
    assert_eq!(parse("--prefix -q -r --"), "<prefix=-q> <requirement=-->");
    assert_eq!(parse("-r=a -ré"), "<requirement==a> <requirement=é>");
}

#[test]
fn short_options_are_grouped_until_one_takes_a_value() {
    assert_eq!(parse("-qqrq -qr a"), "<quiet> <quiet> <requirement=q> <quiet> <requirement=a>");
}

#[test]
fn a_long_option_matches_by_exact_name_then_by_unique_prefix() {
    assert_eq!(parse("--pre --pref a --fi b"), "<pre> <prefix=a> <requirement=b>");
    assert_eq!(parse("--pr=a"), "ambiguous option: --pr (--pre, --prefix?)");
}

#[test]
fn an_option_without_abbreviations_is_ignored_by_prefixes() {
    assert_eq!(parse("--qui --quick"), "<quiet> <quick>");
    assert_eq!(parse("--quic"), "no such option: --quic");
}

#[test]
fn case_is_ignored_only_in_long_names_and_only_on_request() {
    assert_eq!(parse("--PRE"), "no such option: --PRE");
    assert_eq!(parse_with(Table::<true>, "--PREF=A -Q"), "<prefix=A> no such option: -Q");
    assert_eq!(parse_with(Table::<true>, "--Nope"), "no such option: --Nope");
}

#[test]
fn positional_arguments_mix_with_options_until_a_double_dash() {
    assert_eq!(parse("a -q - -- -q -- --pre"), "a <quiet> - -q -- --pre");
}

#[test]
fn the_caller_can_end_the_options() {
    let arguments = ["run", "-q"].map(String::from);
    let mut parser = Parser::new(&Table::<false>, &arguments);
    assert_eq!(parser.next_argument(), Ok(Some(Argument::Positional("run"))));
    assert!(!parser.options_ended());
    parser.end_options();
    assert_eq!(parser.next_argument(), Ok(Some(Argument::Positional("-q"))));
}

#[test]
fn errors_name_the_option_as_optparse_does() {
    assert_eq!(parse("-qé"), "<quiet> no such option: -é");
    assert_eq!(parse("-r"), "-r option requires 1 argument");
    assert_eq!(parse("--fi"), "--file option requires 1 argument");
    assert_eq!(parse("--quie=1"), "--quiet option does not take a value");
}
