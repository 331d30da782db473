//! The manual's links lead somewhere, and each page links the glossary's terms where it first uses them.

use crate::project;
use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};
use std::path::{Path, PathBuf};

/// Each anchor of the glossary that must be linked, with the words that use its term.
const TERMS: [(&str, &[&str]); 11] = [
    ("sample", &["sample", "samples"]),
    ("row", &["row", "rows"]),
    ("fixed-and-random-normals", &["normals"]),
    ("ball", &["ball"]),
    ("region", &["region"]),
    ("facet", &["facet", "facets"]),
    ("cut", &["cut", "cuts"]),
    ("support", &["support"]),
    ("epsilon", &["ε"]),
    ("beta", &["β"]),
    ("alert", &["alert", "alerts"]),
];
/// On these pages a row is that of a table or an array.
const WITH_ROWS_OF_TABLES: [&str; 2] = ["data.md", "python.md"];

#[derive(Default)]
struct Page {
    anchors: Vec<String>,
    /// Of links and images.
    targets: Vec<String>,
    /// Each word outside code and headings, with the target of the link that it is in.
    words: Vec<(String, Option<String>)>,
}

/// The anchor that GitHub gives a heading.
fn anchor_of(heading: &str) -> String {
    let mut anchor = heading.to_lowercase().replace(' ', "-");
    anchor.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
    anchor
}

impl Page {
    fn parse(markdown: &str) -> Self {
        let mut page = Self::default();
        let mut heading: Option<String> = None;
        let mut link = None;
        let mut is_code = false;
        for event in Parser::new_ext(markdown, Options::ENABLE_TABLES) {
            match event {
                Event::Start(Tag::Heading { .. }) => heading = Some(String::new()),
                Event::End(TagEnd::Heading(_)) => {
                    page.anchors
                        .extend(heading.take().as_deref().map(anchor_of));
                }
                Event::Start(Tag::CodeBlock(_)) => is_code = true,
                Event::End(TagEnd::CodeBlock) => is_code = false,
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.targets.push(dest_url.to_string());
                    link = Some(dest_url.to_string());
                }
                Event::End(TagEnd::Link | TagEnd::Image) => link = None,
                Event::Text(text) | Event::Code(text) if heading.is_some() => {
                    heading.get_or_insert_default().push_str(&text);
                }
                Event::Text(text) if !is_code => {
                    let words = text.split(|letter: char| !letter.is_alphanumeric());
                    page.words
                        .extend(words.map(|word| (word.to_lowercase(), link.clone())));
                }
                _ => {}
            }
        }
        page
    }

    fn read(path: &Path) -> Self {
        Self::parse(&std::fs::read_to_string(path).unwrap())
    }

    /// The targets that are no file, or no heading of their page, if this page is at `path`.
    fn broken_links(&self, path: &Path) -> Vec<&str> {
        let is_broken = |target: &&str| {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let has_anchor = |page: &Self| page.anchors.iter().any(|own| own == anchor);
            let file_path = path.with_file_name(file);
            match (file, anchor) {
                ("", _) => !has_anchor(self),
                (_, "") => !file_path.exists(),
                _ => !file_path.is_file() || !has_anchor(&Self::read(&file_path)),
            }
        };
        let targets = self.targets.iter().map(String::as_str);
        targets
            .filter(|target| !target.contains("://"))
            .filter(is_broken)
            .collect()
    }

    /// The terms whose first use is not a link to the glossary. The text of another link is no use.
    fn unlinked_terms(&self) -> Vec<&'static str> {
        let is_unlinked = |&(anchor, spellings): &(&str, &[&str])| {
            let entry = format!("glossary.md#{anchor}");
            let uses = self
                .words
                .iter()
                .filter(|(word, _)| spellings.contains(&word.as_str()));
            let first = uses
                .map(|(_, link)| link)
                .find(|link| link.as_ref().is_none_or(|target| target.ends_with(&entry)));
            first == Some(&None)
        };
        TERMS
            .into_iter()
            .filter(is_unlinked)
            .map(|(anchor, _)| anchor)
            .collect()
    }
}

fn pages() -> Vec<PathBuf> {
    let files = std::fs::read_dir(project("docs")).unwrap();
    files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .chain([project("README.md")])
        .collect()
}

#[test]
fn no_link_or_anchor_is_broken() {
    for path in pages() {
        let page = Page::read(&path);
        let broken = page.broken_links(&path);
        assert!(broken.is_empty(), "{}: {broken:?}", path.display());
    }
}

#[test]
fn the_readme_leads_to_every_page() {
    let readme = Page::read(&project("README.md"));
    let linked: Vec<PathBuf> = readme
        .targets
        .iter()
        .map(|target| project(target))
        .collect();
    for path in pages().iter().filter(|path| !path.ends_with("README.md")) {
        assert!(linked.contains(path), "{}", path.display());
    }
}

#[test]
fn each_page_links_a_term_where_it_first_uses_it() {
    for path in pages().iter().filter(|path| !path.ends_with("glossary.md")) {
        let mut terms = Page::read(path).unlinked_terms();
        if WITH_ROWS_OF_TABLES.iter().any(|name| path.ends_with(name)) {
            terms.retain(|&term| term != "row");
        }
        assert!(terms.is_empty(), "{}: {terms:?}", path.display());
    }
}

#[test]
fn the_faults_of_a_page_are_found() {
    let page = Page::parse(
        "# Choose ρ, and `M`\n\
         [a](#choose-ρ-and-m) [b](#choose) [c](glossary.md#ball) [d](glossary.md#cube) ![e](lost.svg)\n\
         A `facet`, a ball, a [ball](glossary.md#ball), and a [cut](glossary.md#cut) that cuts.",
    );
    assert_eq!(
        page.broken_links(&project("docs/new.md")),
        ["#choose", "glossary.md#cube", "lost.svg"]
    );
    assert_eq!(page.unlinked_terms(), ["ball"]);
}
