//! Runs each check on its seeds, and on the same random edits of them in every run.

use std::{fs, path::Path};

use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
    test_runner::{RngSeed, TestRunner},
};

const CASES: u32 = 400;

#[derive(Clone, Debug)]
enum Edit {
    Set(u8),
    Insert(Vec<u8>),
    Remove(usize),
    Repeat(usize),
    Truncate,
}

macro_rules! properties {
    ($($name:ident)*) => {$(
        #[test]
        fn $name() {
            run_check(stringify!($name), crate::$name::check);
        }
    )*};
}

properties!(
    archives bundles config installed journal metadata pages projects responses requirements stored
);

fn run_check(name: &str, check: fn(&[u8])) {
    let dir = Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds").join(name);
    let mut paths: Vec<_> = fs::read_dir(dir).unwrap().map(|it| it.unwrap().path()).collect();
    paths.sort();
    let seeds: Vec<_> = paths.iter().map(|path| fs::read(path).unwrap()).collect();
    seeds.iter().for_each(|seed| check(seed));

    let inputs = (select(seeds), vec((any::<Index>(), edit()), 1..5)).prop_map(|(seed, edits)| {
        edits.into_iter().fold(seed, |bytes, (position, edit)| edit.apply(bytes, position))
    });
    let config = ProptestConfig {
        cases: CASES,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let result = TestRunner::new(config).run(&inputs, |bytes| {
        check(&bytes);
        Ok(())
    });
    result.unwrap();
}

fn edit() -> impl Strategy<Value = Edit> {
    let special = "[]()\"'\\/.,;:=<>!~*@#%&${} \t\r\n\0\u{1b}\u{a0}\u{130}\u{2028}-09";
    let special = select(special.chars().collect::<Vec<_>>());
    prop_oneof![
        3 => any::<u8>().prop_map(Edit::Set),
        4 => special.prop_map(|c| Edit::Insert(c.to_string().into())),
        2 => (1..20usize).prop_map(Edit::Remove),
        2 => (1..40usize).prop_map(Edit::Repeat),
        1 => Just(Edit::Truncate),
    ]
}

impl Edit {
    fn apply(self, mut bytes: Vec<u8>, position: Index) -> Vec<u8> {
        let start = position.index(bytes.len() + 1);
        let up_to = |length: usize| start..bytes.len().min(start + length);
        let (range, new) = match self {
            Self::Set(byte) => (up_to(1), vec![byte]),
            Self::Insert(text) => (up_to(0), text),
            Self::Remove(length) => (up_to(length), Vec::new()),
            Self::Repeat(length) => (up_to(0), bytes[up_to(length)].to_vec()),
            Self::Truncate => (up_to(bytes.len()), Vec::new()),
        };
        bytes.splice(range, new);
        bytes
    }
}
