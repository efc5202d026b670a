//! Seeded random cases. They are small, and have far more conflicts than any real index.

use crate::universe::Case;

const NAMES: [&str; 9] = ["a", "b", "c", "d", "e", "f", "g", "h", "i"];
const FINALS: [&str; 6] = ["1.0", "1.1", "2.0", "2.1+cpu", "3.0", "3.0.post1"];
const PRERELEASES: [&str; 2] = ["2.0rc1", "4.0b1"];
const OPTIONS: [(u64, &[&str]); 9] = [
    (15, &["--upgrade"]),
    (10, &["--upgrade", "--upgrade-strategy=eager"]),
    (4, &["--force-reinstall"]),
    (3, &["--ignore-installed"]),
    (2, &["--no-deps"]),
    (3, &["--only-deps"]),
    (8, &["--pre"]),
    (4, &["--all-releases=b", "--only-final=c"]),
    (3, &["--ignore-requires-python"]),
];

/// Which features a case may use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Features {
    All,
    /// No feature whose effect depends on the search order: pre-releases, yanked releases and
    /// links.
    Plain,
}

pub(crate) fn case(seed: u64, most_projects: usize, features: Features) -> Case {
    let mut generator =
        Generator { state: seed, features, projects: Vec::new(), links: Vec::new() };
    for name in &NAMES[..3 + generator.below(most_projects - 2)] {
        let versions = generator.versions();
        generator.projects.push((name, versions));
    }
    generator.case()
}

struct Generator {
    state: u64,
    features: Features,
    projects: Vec<(&'static str, Vec<&'static str>)>,
    links: Vec<(&'static str, &'static str)>,
}

impl Generator {
    fn case(&mut self) -> Case {
        let mut case = Case::default();
        for (position, (name, versions)) in self.projects.clone().into_iter().enumerate().rev() {
            if self.rarely(8) {
                let version = self.pick(&FINALS[..3]);
                case.links.push(self.package(position, version, ""));
                self.links.push((name, version));
            }
            for version in versions {
                let flags = if self.rarely(8) { " yanked" } else { "" };
                case.index.push(self.package(position, version, flags));
            }
            if self.chance(25) {
                let version = self.pick(&["0.5", "1.0", "1.1", "2.0", "2.0rc1", "3.0"]);
                let same_version =
                    case.index.iter().find(|it| it.starts_with(&format!("{name} {version} ")));
                let same_version = same_version.map(|line| line.replace(" yanked", ""));
                case.installed
                    .push(same_version.unwrap_or_else(|| self.package(position, version, "")));
            }
        }
        for _ in 0..=self.below(3) {
            let position = self.below(self.projects.len()).min(self.below(self.projects.len()));
            let marker = if self.chance(4) { " ; os_name == 'nt'" } else { "" };
            case.install.push(self.requirement(position, 35) + marker);
        }
        if self.chance(20) {
            let position = self.below(self.projects.len());
            case.constraints.push(format!("{}{}", NAMES[position], self.limit(position, 100)));
        }
        let mut roll = self.next() % 100;
        let options = OPTIONS.iter().find(|(share, _)| {
            roll = roll.wrapping_sub(*share);
            roll > 100
        });
        case.options.extend(options.into_iter().flat_map(|it| it.1).map(|&option| option.into()));
        case
    }

    fn versions(&mut self) -> Vec<&'static str> {
        let mut versions: Vec<_> = FINALS.into_iter().filter(|_| self.chance(55)).collect();
        versions.extend(PRERELEASES.into_iter().filter(|_| self.rarely(20)));
        if versions.is_empty() && self.chance(80) {
            versions.push("1.0");
        }
        versions
    }

    fn package(&mut self, position: usize, version: &str, flags: &str) -> String {
        let python = self.pick(&["", "", "", "", "", " python=>=3", " python=>=3", " python=>=3"]);
        let python = if self.chance(5) { " python=>=4" } else { python };
        let extras = self.pick(&["", " extra=x", " extra=x", " extra=x extra=y"]);
        let mut line = format!("{} {version}{flags}{python}{extras} ", NAMES[position]);
        for _ in 0..self.below(4) {
            // Most dependencies are on later projects in the list. The others create cycles.
            let later = self.projects.len() - position - 1;
            let target = match (self.chance(8), later) {
                (true, _) => self.below(self.projects.len()),
                (false, 0) => continue,
                (false, _) => position + 1 + self.below(later),
            };
            let markers = ["os_name == 'nt'", "os_name != 'nt'", "extra == 'x'", "extra == 'y'"];
            line += &format!("| {} ", self.requirement(target, 65));
            if self.chance(30) {
                line += &format!("; {} ", self.pick(&markers));
            }
        }
        line
    }

    fn requirement(&mut self, position: usize, limited: u64) -> String {
        let extras = if self.chance(18) { self.pick(&["[x]", "[x]", "[y]", "[x,y]"]) } else { "" };
        format!("{}{extras}{}", NAMES[position], self.limit(position, limited))
    }

    /// Returns specifiers or a link in `limited` percent of calls, and otherwise nothing.
    fn limit(&mut self, position: usize, limited: u64) -> String {
        let (name, versions) = self.projects[position].clone();
        let link = self.links.iter().find(|link| link.0 == name).copied();
        if let Some((name, version)) = link.filter(|_| self.chance(30)) {
            return format!(" @ file:///links/{name}-{version}-py3-none-any.whl");
        }
        if !self.chance(limited) {
            return String::new();
        }
        let pool = if versions.is_empty() || self.chance(8) { &FINALS[..] } else { &versions };
        let version = self.pick(pool).trim_end_matches("+cpu");
        match self.pick(&["==", "==", ">=", ">=", ">=", "<", "<=", "<=", ">", "!=", "~=", "*", ","])
        {
            "*" => format!("=={}.*", &version[..1]),
            "," => format!(">=1.1,<={version}"),
            sign => format!("{sign}{version}"),
        }
    }

    /// SplitMix64, written out so that a seed gives the same case with any dependency versions.
    fn next(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.state ^ (self.state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    fn below(&mut self, bound: usize) -> usize {
        (self.next() % bound as u64) as usize
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.below(choices.len())]
    }

    fn chance(&mut self, percent: u64) -> bool {
        self.next() % 100 < percent
    }

    /// Like `chance`, but never true for [`Features::Plain`].
    fn rarely(&mut self, percent: u64) -> bool {
        self.chance(percent) && self.features == Features::All
    }
}
