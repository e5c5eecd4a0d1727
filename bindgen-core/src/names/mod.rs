//! Rust names for the document's names.
//!
//! A name depends only on its own text and on the names that it collides with, never on the
//! document's order, so an unrelated edit renames nothing.

mod case;

use std::collections::{BTreeMap, HashMap, VecDeque};

use asyncapi_bindgen_model::document::{About, Located, Span};
use proc_macro2::Ident;

use crate::diagnostics::{Code, Diagnostics};
use crate::options::Options;
pub(crate) use case::{Case, ident, unraw};

/// Something that needs a name.
#[derive(Debug, Clone)]
pub(crate) struct Request {
    name: String,
    span: Span,
    rust_name: Option<Located<String>>,
    alternatives: Vec<String>,
}

impl Request {
    /// `name` is the document's own, or words made from its context; `rename` matches it.
    pub(crate) fn new(name: impl Into<String>, span: Span) -> Self {
        Self { name: name.into(), span, rust_name: None, alternatives: Vec::new() }
    }

    /// A request with the place and the `x-rust-name` of `about`.
    pub(crate) fn about(name: impl Into<String>, about: &About) -> Self {
        Self::new(name, about.span).rust_name(about.rust_name.as_ref())
    }

    /// Its `x-rust-name`.
    pub(crate) fn rust_name(mut self, rust_name: Option<&Located<String>>) -> Self {
        self.rust_name = rust_name.cloned();
        self
    }

    /// Words to use, without a warning, if the name is contested: "parent name", for one.
    pub(crate) fn or(mut self, alternative: impl Into<String>) -> Self {
        self.alternatives.push(alternative.into());
        self
    }
}

/// One Rust namespace, which hands out each name once.
#[derive(Debug, Clone)]
pub(crate) struct Scope {
    case: Case,
    path: String,
    noun: &'static str,
    /// The place of each name's owner; none for a reserved name.
    taken: HashMap<String, Option<Span>>,
    last_number: HashMap<String, usize>,
}

/// A request on its way through its candidates.
struct Claim<'r> {
    index: usize,
    request: &'r Request,
    preferred: String,
    /// Each with whether taking it deserves a warning.
    candidates: VecDeque<(String, bool)>,
}

impl Scope {
    /// `path` qualifies a key of `rename`: `schemas`, or `Order` for that type's fields.
    ///
    /// `noun` mends a name that starts with a digit or is reserved: `field_1`, `ResultSchema`.
    pub(crate) fn new(case: Case, path: impl Into<String>, noun: &'static str) -> Self {
        Self { case, path: path.into(), noun, taken: HashMap::new(), last_number: HashMap::new() }
    }

    /// Keeps names that generated code needs for itself.
    #[must_use]
    pub(crate) fn reserve(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.taken.extend(names.into_iter().map(|name| (name.into(), None)));
        self
    }

    /// Names one thing, which yields to all that were named before.
    pub(crate) fn name(
        &mut self,
        request: Request,
        options: &Options,
        diagnostics: &mut Diagnostics,
    ) -> Ident {
        self.name_all([request], options, diagnostics).swap_remove(0)
    }

    /// Names things of equal rank, in an outcome that does not depend on their order.
    pub(crate) fn name_all(
        &mut self,
        requests: impl IntoIterator<Item = Request>,
        options: &Options,
        diagnostics: &mut Diagnostics,
    ) -> Vec<Ident> {
        let requests: Vec<Request> = requests.into_iter().collect();
        let mut names = vec![String::new(); requests.len()];
        let mut claims = Vec::new();
        for (index, request) in requests.iter().enumerate() {
            match self.chosen(request, options, diagnostics) {
                Some(name) => names[index] = name,
                None => claims.push(self.claim(index, request)),
            }
        }
        claims.sort_by_key(|claim| (&claim.request.name, &claim.request.alternatives));

        let mut exhausted = Vec::new();
        let mut displaced = Vec::new();
        while !claims.is_empty() {
            let mut contests: BTreeMap<String, Vec<(Claim, bool)>> = BTreeMap::new();
            for mut claim in claims.drain(..) {
                claim.candidates.retain(|(name, _)| !self.taken.contains_key(name));
                match claim.candidates.pop_front() {
                    Some((name, warns)) => contests.entry(name).or_default().push((claim, warns)),
                    None => exhausted.push(claim),
                }
            }
            for (name, mut rivals) in contests {
                if let Some(winner) = winner(&name, &rivals) {
                    let (claim, warns) = rivals.remove(winner);
                    names[claim.index].clone_from(&name);
                    self.taken.insert(name, Some(claim.request.span));
                    displaced.extend(warns.then_some(claim));
                }
                claims.extend(rivals.into_iter().map(|(claim, _)| claim));
            }
        }
        for claim in exhausted {
            names[claim.index] = self.numbered(&claim);
            displaced.push(claim);
        }
        for claim in displaced {
            self.report(&claim, &names[claim.index], diagnostics);
        }
        names.iter().map(|name| ident(name)).collect()
    }

    fn is_reserved(&self, name: &str) -> bool {
        case::UNUSABLE.contains(&name) || self.taken.get(name) == Some(&None)
    }

    /// The name that `rename` or `x-rust-name` gives, if it can be had.
    fn chosen(
        &mut self,
        request: &Request,
        options: &Options,
        diagnostics: &mut Diagnostics,
    ) -> Option<String> {
        let renamed = options.renamed(&self.path, &request.name).map(|name| (name, request.span));
        let written = request.rust_name.as_ref().map(|name| (name.value.as_str(), name.span));
        let (wanted, span) = renamed.or(written)?;
        let bare = wanted.strip_prefix("r#").unwrap_or(wanted);
        let name = if self.case.fits(bare) { bare.to_owned() } else { self.case.convert(bare) };
        let identifier = bare.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        if bare.is_empty() || !identifier || name.starts_with(|c: char| c.is_ascii_digit()) {
            diagnostics
                .error(Code::InvalidName, span, format!("`{wanted}` is not a Rust name"))
                .help("use ASCII letters, digits and `_`, starting with a letter");
        } else if self.is_reserved(&name) {
            diagnostics
                .error(Code::InvalidName, span, format!("`{name}` is reserved in `{}`", self.path))
                .help("choose another name");
        } else if let Some(Some(owner)) = self.taken.get(&name) {
            diagnostics
                .error(Code::NameCollision, span, format!("`{name}` is taken in `{}`", self.path))
                .label(*owner, "by this")
                .help("choose another name for one of them");
        } else {
            self.taken.insert(name.clone(), Some(span));
            return Some(name);
        }
        None
    }

    fn usable(&self, words: &str) -> String {
        let name = self.case.convert(words);
        if name.starts_with(|c: char| c.is_ascii_digit()) {
            self.case.convert(&format!("{} {words}", self.noun))
        } else if self.is_reserved(&name) {
            self.case.convert(&format!("{words} {}", self.noun))
        } else {
            name
        }
    }

    fn claim<'r>(&self, index: usize, request: &'r Request) -> Claim<'r> {
        let forms = short_forms(&request.name);
        let alternatives = request.alternatives.iter().map(String::as_str);
        let mut candidates: VecDeque<(String, bool)> = VecDeque::new();
        let spelled = case::spelled_out(&request.name);
        // Spelling out every separator of a long name helps nobody.
        let spelled = (spelled.matches(' ').count() <= 4).then_some((spelled.as_str(), true));
        for (words, warns) in forms.chain(alternatives).map(|words| (words, false)).chain(spelled) {
            let name = self.usable(words);
            if candidates.iter().all(|(earlier, _)| *earlier != name) {
                candidates.push_back((name, warns));
            }
        }
        Claim { index, request, preferred: candidates[0].0.clone(), candidates }
    }

    fn numbered(&mut self, claim: &Claim) -> String {
        let base = &claim.preferred;
        let apart = self.case == Case::Snake || base.ends_with(|c: char| c.is_ascii_digit());
        let number = self.last_number.entry(base.clone()).or_insert(1);
        loop {
            *number += 1;
            let name = format!("{base}{}{number}", if apart { "_" } else { "" });
            if !self.taken.contains_key(&name) {
                self.taken.insert(name.clone(), Some(claim.request.span));
                return name;
            }
        }
    }

    fn report(&self, claim: &Claim, name: &str, diagnostics: &mut Diagnostics) {
        let Claim { request, preferred, .. } = claim;
        let message =
            format!("`{}` is named `{name}`, since `{preferred}` would collide", request.name);
        let problem =
            diagnostics.warning(Code::NameCollision, request.span, message).help(format!(
                "choose its name with `x-rust-name`, or with the option `rename` for \"{}.{}\"",
                self.path, request.name
            ));
        if let Some(Some(owner)) = self.taken.get(preferred) {
            problem.label(*owner, format!("this is `{preferred}`"));
        }
    }
}

/// Who gets a contested name: the one spelled exactly so, else the first with nowhere else to go.
fn winner(name: &str, rivals: &[(Claim, bool)]) -> Option<usize> {
    if rivals.len() == 1 {
        return Some(0);
    }
    let mut exact = rivals.iter().enumerate().filter(|(_, (claim, _))| claim.request.name == name);
    match (exact.next(), exact.next()) {
        (Some((only, _)), None) => Some(only),
        _ => rivals.iter().position(|(claim, _)| claim.candidates.is_empty()).or_else(|| {
            // Rivals that differ in nothing would move on together for ever.
            let first = &rivals[0].0.candidates;
            rivals.iter().all(|(claim, _)| claim.candidates == *first).then_some(0)
        }),
    }
}

/// A Java class name without its package, then with more and more of it; any other name as it is.
fn short_forms(name: &str) -> impl Iterator<Item = &str> {
    let in_package = |part: &&str| {
        part.starts_with(|c: char| c.is_ascii_lowercase())
            && part.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'))
    };
    let mut starts = vec![0];
    for part in name.split('.').take_while(in_package).take(16) {
        starts.push(starts[starts.len() - 1] + part.len() + 1);
    }
    let class = name.get(starts[starts.len() - 1]..).unwrap_or("");
    let camel = class.starts_with(|c: char| c.is_ascii_uppercase())
        && class.get(1..).is_some_and(|rest| rest.contains(|c: char| c.is_ascii_lowercase()));
    if starts.len() < 3 || !camel || class.contains(['/', '{', ' ']) {
        starts.truncate(1);
    }
    starts.into_iter().rev().map(move |start| &name[start..])
}

/// `name` without a Java package, for building longer names from it.
pub(crate) fn short(name: &str) -> &str {
    short_forms(name).next().unwrap_or(name)
}

#[cfg(test)]
mod tests;
