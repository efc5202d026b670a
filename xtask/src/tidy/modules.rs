//! Parses a crate's source into its modules, with the paths that each one mentions.
//!
//! Items marked `#[cfg(test)]` are left out, so no rule that builds on this applies to tests.

use std::{
    collections::{BTreeMap, BTreeSet},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use proc_macro2::{TokenStream, TokenTree};
use syn::{
    Attribute, Item, ItemMod, UseTree,
    spanned::Spanned,
    visit::{self, Visit},
};

/// The names that lead from the crate's root to a module.
pub(super) type ModulePath = Vec<String>;

/// Returns the text of a file, if it exists.
type ReadFile<'a> = &'a dyn Fn(&Path) -> Option<String>;

/// The modules of one crate.
#[derive(Default)]
pub(super) struct ModuleTree {
    pub(super) modules: BTreeMap<ModulePath, Module>,
    /// The number of lines in all their files.
    pub(super) lines: usize,
}

#[derive(Default)]
pub(super) struct Module {
    pub(super) file: PathBuf,
    /// The names of the items that it defines.
    pub(super) items: BTreeSet<String>,
    /// The path behind each name that a `use` brings in.
    pub(super) imports: BTreeMap<String, Vec<String>>,
    /// The paths of its `use path::*` declarations.
    pub(super) globs: Vec<Vec<String>>,
    /// Every path in a `use`, and every other path of two or more segments.
    pub(super) mentions: Vec<Mention>,
}

/// A path as it is written in the source.
pub(super) struct Mention {
    pub(super) segments: Vec<String>,
    pub(super) line: usize,
}

impl ModuleTree {
    /// Follows the `mod` declarations from `root`, a `lib.rs` or `main.rs`.
    pub(super) fn parse(root: &Path, read: ReadFile<'_>) -> Result<Self> {
        let mut tree = Self::default();
        tree.add_file(Vec::new(), root, root.parent().unwrap_or(root), read)?;
        Ok(tree)
    }

    /// `dir` is the directory that holds the files of the module's children.
    fn add_file(
        &mut self,
        path: ModulePath,
        file: &Path,
        dir: &Path,
        read: ReadFile,
    ) -> Result<()> {
        let text = read(file).with_context(|| format!("cannot read {}", file.display()))?;
        let syntax = syn::parse_file(&text).with_context(|| format!("in {}", file.display()))?;
        self.lines += text.lines().count();
        self.add_items(path, &syntax.items, file, dir, read)
    }

    fn add_items(
        &mut self,
        path: ModulePath,
        items: &[Item],
        file: &Path,
        dir: &Path,
        read: ReadFile<'_>,
    ) -> Result<()> {
        let mut collector = Collector::default();
        items.iter().for_each(|item| collector.visit_item(item));
        self.lines -= collector.test_lines;
        self.modules.insert(path.clone(), Module { file: file.into(), ..collector.module });
        for child in collector.children {
            let name = child.ident.to_string();
            let (dir, path) = (dir.join(&name), [path.as_slice(), &[name]].concat());
            if let Some((_, items)) = &child.content {
                self.add_items(path, items, file, &dir, read)?;
                continue;
            }
            let default = || {
                let flat = dir.with_extension("rs");
                if read(&flat).is_some() { flat } else { dir.join("mod.rs") }
            };
            match path_attribute(&child.attrs).map(|path| file.with_file_name(path)) {
                Some(file) => self.add_file(path, &file, file.parent().unwrap_or(&dir), read)?,
                None => self.add_file(path, &default(), &dir, read)?,
            }
        }
        Ok(())
    }

    /// Parses a crate whose files are given as `(path, text)`, its root first.
    #[cfg(test)]
    pub(super) fn of_files(files: &[(&str, &str)]) -> Self {
        let read = |path: &Path| {
            files.iter().find(|(name, _)| path == Path::new(name)).map(|(_, text)| (*text).into())
        };
        Self::parse(Path::new(files[0].0), &read).unwrap()
    }
}

/// Visits the items of one module, without entering its children.
#[derive(Default)]
struct Collector<'a> {
    module: Module,
    children: Vec<&'a ItemMod>,
    test_lines: usize,
}

impl<'a> Visit<'a> for Collector<'a> {
    fn visit_item(&mut self, item: &'a Item) {
        let (attributes, name) = attributes_and_name(item);
        if self.skips_as_test(attributes, item) {
            return;
        }
        self.module.items.extend(name.map(ToString::to_string));
        match item {
            Item::Mod(child) => self.children.push(child),
            Item::Use(import) => self.add_use(Vec::new(), &import.tree),
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_impl_item_fn(&mut self, method: &'a syn::ImplItemFn) {
        if !self.skips_as_test(&method.attrs, method) {
            visit::visit_impl_item_fn(self, method);
        }
    }

    fn visit_path(&mut self, path: &'a syn::Path) {
        if path.segments.len() > 1 {
            let segments = path.segments.iter().map(|it| it.ident.to_string()).collect();
            self.mention(segments, path);
        }
        visit::visit_path(self, path);
    }

    /// Finds the paths in the arguments of macros and attributes, which `syn` leaves unparsed.
    fn visit_token_stream(&mut self, tokens: &'a TokenStream) {
        self.add_tokens(tokens.clone());
    }
}

impl Collector<'_> {
    fn skips_as_test(&mut self, attributes: &[Attribute], item: &impl Spanned) -> bool {
        let is_test = attributes.iter().any(|attribute| {
            let Ok(list) = attribute.meta.require_list() else { return false };
            let condition = list.tokens.to_string().replace(' ', "");
            list.path.is_ident("cfg") && (condition == "test" || condition.starts_with("all(test,"))
        });
        if is_test {
            self.test_lines += item.span().end().line - item.span().start().line + 1;
        }
        is_test
    }

    fn add_use(&mut self, mut prefix: Vec<String>, tree: &UseTree) {
        let (name, alias) = match tree {
            UseTree::Path(path) => {
                prefix.push(path.ident.to_string());
                return self.add_use(prefix, &path.tree);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|item| self.add_use(prefix.clone(), item));
            }
            UseTree::Glob(_) => {
                self.module.globs.push(prefix.clone());
                return self.mention(prefix, tree);
            }
            UseTree::Name(name) => (&name.ident, None),
            UseTree::Rename(rename) => (&rename.ident, Some(rename.rename.to_string())),
        };
        prefix.extend((name != "self").then(|| name.to_string()));
        if let Some(name) = alias.or_else(|| prefix.last().cloned()) {
            self.module.imports.insert(name, prefix.clone());
        }
        self.mention(prefix, tree);
    }

    fn add_tokens(&mut self, tokens: TokenStream) {
        let tokens: Vec<_> = tokens.into_iter().collect();
        let mut rest = tokens.as_slice();
        while let [first, after @ ..] = rest {
            rest = after;
            if let TokenTree::Group(group) = first {
                self.add_tokens(group.stream());
            }
            let TokenTree::Ident(start) = first else { continue };
            let mut segments = vec![start.to_string()];
            while let [TokenTree::Punct(a), TokenTree::Punct(b), TokenTree::Ident(next), after @ ..] =
                rest
                && (a.as_char(), b.as_char()) == (':', ':')
            {
                segments.push(next.to_string());
                rest = after;
            }
            if segments.len() > 1 {
                self.mention(segments, start);
            }
        }
    }

    fn mention(&mut self, segments: Vec<String>, at: &impl Spanned) {
        self.module.mentions.push(Mention { segments, line: at.span().start().line });
    }
}

fn attributes_and_name(item: &Item) -> (&[Attribute], Option<&syn::Ident>) {
    match item {
        Item::Const(it) => (&it.attrs, Some(&it.ident)),
        Item::Enum(it) => (&it.attrs, Some(&it.ident)),
        Item::Fn(it) => (&it.attrs, Some(&it.sig.ident)),
        Item::Macro(it) => (&it.attrs, it.ident.as_ref()),
        Item::Static(it) => (&it.attrs, Some(&it.ident)),
        Item::Struct(it) => (&it.attrs, Some(&it.ident)),
        Item::Trait(it) => (&it.attrs, Some(&it.ident)),
        Item::Type(it) => (&it.attrs, Some(&it.ident)),
        Item::Impl(it) => (&it.attrs, None),
        Item::Mod(it) => (&it.attrs, None),
        Item::Use(it) => (&it.attrs, None),
        _ => (&[], None),
    }
}

/// The value of `#[path = "..."]`.
fn path_attribute(attributes: &[Attribute]) -> Option<String> {
    let attribute = attributes.iter().find(|it| it.path().is_ident("path"))?;
    match &attribute.meta.require_name_value().ok()?.value {
        syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(path), .. }) => Some(path.value()),
        _ => None,
    }
}
