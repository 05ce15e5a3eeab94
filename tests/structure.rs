//! The shape of `src/` that `docs/architecture.md` promises. Code for tests is exempt.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::Path,
};

use syn::{Item, UseTree, visit::Visit};

/// The way from the crate's root to a module or an item.
type Name = Vec<String>;

#[derive(Default)]
struct Module {
    name: Name,
    /// All that it names through `crate`, `super`, `self` or a child.
    imports: Vec<Name>,
    /// What each `use` binds, with `*` for a glob.
    bindings: Vec<(String, Name)>,
    /// The modules and other items that it defines.
    items: BTreeSet<String>,
    children: Vec<String>,
    /// The types that it has an `impl` for, other than of a trait.
    impls: Vec<String>,
}

impl Module {
    fn parse(name: &[String], source: &str) -> Self {
        let mut module = Self { name: name.to_vec(), ..Self::default() };
        let mut items = syn::parse_file(source).unwrap().items;
        items.retain(|item| !is_for_tests(item));
        for item in &items {
            module.items.extend(defined_by(item).map(ToString::to_string));
            if let Item::Mod(child @ syn::ItemMod { content: None, .. }) = item {
                module.children.push(child.ident.to_string());
            }
        }
        items.iter().for_each(|item| module.visit_item(item));
        module
    }

    /// Notes a path, unless it leads out of the crate.
    fn import(&mut self, path: &[String]) -> Option<Name> {
        let first = path.first()?;
        if !["crate", "super", "self"].contains(&first.as_str()) && !self.children.contains(first) {
            return None;
        }
        let mut name = self.name.clone();
        for part in path {
            match part.as_str() {
                "crate" => name.clear(),
                "super" => drop(name.pop()),
                "self" => {}
                _ => name.push(part.clone()),
            }
        }
        self.imports.push(name.clone());
        Some(name)
    }

    fn bind(&mut self, prefix: &[String], tree: &UseTree) {
        let to = |part: &syn::Ident| [prefix, &[part.to_string()]].concat();
        let (bound, path) = match tree {
            UseTree::Path(path) => return self.bind(&to(&path.ident), &path.tree),
            UseTree::Group(group) => {
                return group.items.iter().for_each(|it| self.bind(prefix, it));
            }
            UseTree::Name(name) => (name.ident.to_string(), to(&name.ident)),
            UseTree::Rename(name) => (name.rename.to_string(), to(&name.ident)),
            UseTree::Glob(_) => ("*".into(), prefix.to_vec()),
        };
        if let Some(name) = self.import(&path) {
            self.bindings.push((bound, name));
        }
    }
}

impl Visit<'_> for Module {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.bind(&[], &item.tree);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.import(&path.segments.iter().map(|it| it.ident.to_string()).collect::<Name>());
        }
        syn::visit::visit_path(self, path);
    }

    fn visit_item_impl(&mut self, item: &syn::ItemImpl) {
        if let (None, syn::Type::Path(own)) = (&item.trait_, &*item.self_ty) {
            self.impls.extend(own.path.segments.last().map(|last| last.ident.to_string()));
        }
        syn::visit::visit_item_impl(self, item);
    }
}

fn is_for_tests(item: &Item) -> bool {
    let attributes = match item {
        Item::Mod(item) => &item.attrs,
        Item::Use(item) => &item.attrs,
        Item::Fn(item) => &item.attrs,
        Item::Impl(item) => &item.attrs,
        _ => return false,
    };
    let lists = attributes.iter().filter_map(|attribute| attribute.meta.require_list().ok());
    lists.into_iter().any(|list| list.path.is_ident("cfg") && list.tokens.to_string() == "test")
}

fn defined_by(item: &Item) -> Option<&syn::Ident> {
    Some(match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Mod(item) => &item.ident,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        _ => return None,
    })
}

struct Crate(BTreeMap<Name, Module>);

impl Crate {
    fn hashbin() -> Self {
        let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
        Self::read(|name| {
            let file = if name.is_empty() { "lib" } else { name };
            let read = |path: String| fs::read_to_string(src.join(path));
            read(format!("{file}.rs")).or_else(|_| read(format!("{name}/mod.rs"))).expect(name)
        })
    }

    /// `source` gives the text of a module such as `link/engine`.
    fn read(source: impl Fn(&str) -> String) -> Self {
        let (mut modules, mut unread) = (BTreeMap::new(), vec![Name::new()]);
        while let Some(name) = unread.pop() {
            let module = Module::parse(&name, &source(&name.join("/")));
            let children = module.children.iter().cloned();
            unread.extend(children.map(|child| [name.clone(), vec![child]].concat()));
            modules.insert(name, module);
        }
        Self(modules)
    }

    /// The module that defines `name`, however often it is re-exported.
    fn home(&self, name: &[String]) -> Name {
        let known = (0..=name.len()).rfind(|&len| self.0.contains_key(&name[..len])).unwrap();
        let (module, rest) = (&self.0[&name[..known]], &name[known..]);
        let Some(item) = rest.first().filter(|item| !module.items.contains(*item)) else {
            return module.name.clone();
        };
        let origin = module.bindings.iter().find_map(|(bound, origin)| match bound.as_str() {
            "*" => self.0.get(origin)?.items.contains(item).then(|| [origin, rest].concat()),
            _ => (bound == item).then(|| [origin, &rest[1..]].concat()),
        });
        origin.map_or(module.name.clone(), |origin| self.home(&origin))
    }

    /// The imports between siblings that lie on a circle. A folder counts as one of them.
    fn circles(&self) -> Vec<String> {
        let mut edges = BTreeSet::new();
        for (from, module) in &self.0 {
            for to in module.imports.iter().map(|name| self.home(name)) {
                if let Some(fork) = from.iter().zip(&to).position(|(a, b)| a != b) {
                    edges.insert((from[..=fork].join("/"), to[..=fork].join("/")));
                }
            }
        }
        let leads = |start: &String, goal: &String| {
            let (mut seen, mut next) = (BTreeSet::new(), vec![start]);
            while let Some(at) = next.pop() {
                let onward = edges.iter().filter(|(from, to)| from == at && seen.insert(to));
                next.extend(onward.map(|(_, to)| to));
            }
            seen.contains(goal)
        };
        let closed = edges.iter().filter(|(from, to)| leads(to, from));
        closed.map(|(from, to)| format!("{from} imports {to}")).collect()
    }

    /// The imports from one top module to another for which `is_wrong` holds.
    fn imports(&self, is_wrong: impl Fn(&str, &str) -> bool) -> Vec<String> {
        let all = self.0.values().flat_map(|it| it.imports.iter().map(move |to| (&it.name, to)));
        all.filter(|(from, to)| from.first().zip(to.first()).is_some_and(|(a, b)| is_wrong(a, b)))
            .map(|(from, to)| format!("{} imports {}", from.join("/"), to.join("::")))
            .collect()
    }

    /// The imports that point up a table whose rows start with the names of modules.
    fn upward_imports(&self, page: &str) -> Vec<String> {
        let rows = page.lines().skip_while(|line| !line.starts_with("| Module"));
        let layers: Vec<_> = rows.map_while(|row| row.split('|').nth(1)).collect();
        let depth = |module: &str| {
            let row = layers.iter().position(|layer| layer.contains(&format!("`{module}`")));
            row.unwrap_or_else(|| panic!("add `{module}` to the table of modules"))
        };
        self.imports(|from, to| from != "fuzz" && depth(to) < depth(from))
    }

    fn impls_of(&self, name: &str) -> usize {
        self.0.values().flat_map(|module| &module.impls).filter(|it| *it == name).count()
    }
}

const NONE: [&str; 0] = [];

#[test]
fn no_siblings_import_each_other_in_a_circle() {
    assert_eq!(Crate::hashbin().circles(), NONE);
}

#[test]
fn link_imports_neither_config_nor_tnc() {
    let is_wrong = |from: &str, to: &str| from == "link" && ["config", "tnc"].contains(&to);
    assert_eq!(Crate::hashbin().imports(is_wrong), NONE);
}

#[test]
fn imports_point_down_the_table_of_modules() {
    assert_eq!(Crate::hashbin().upward_imports(include_str!("../docs/architecture.md")), NONE);
}

#[test]
fn session_has_one_impl() {
    assert_eq!(Crate::hashbin().impls_of("Session"), 1);
}

#[test]
fn each_check_finds_its_fault() {
    let sources = BTreeMap::from([
        ("", "mod high; mod low;"),
        ("high", "mod a; mod b; mod c; pub use a::A; pub use self::b::*;"),
        ("high/a", "use super::B; pub struct A; impl A {} impl Drop for A {}"),
        ("high/b", "pub struct B(super::c::C); impl super::A {}"),
        ("high/c", "pub struct C; #[cfg(test)] use super::B;"),
        ("low", "fn f() { crate::high::g() }"),
    ]);
    let faulty = Crate::read(|name| sources[name].into());
    assert_eq!(faulty.circles(), ["high/a imports high/b", "high/b imports high/a"]);
    assert_eq!(faulty.upward_imports("| Module |\n| `high` |\n| `low` |"), ["low imports high::g"]);
    assert_eq!(faulty.impls_of("A"), 2);
}
