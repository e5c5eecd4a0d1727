//! Names, URLs and ARNs.

use crate::{Rename, Resource, Template};

const FIFO_SUFFIX: &str = ".fifo";

/// A queue's or topic's name, URL or ARN, taken apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Address<'a> {
    /// The bare name.
    pub name: &'a str,
    /// What it names, if its form says so.
    pub kind: Option<Resource>,
    /// Its region, if it says.
    pub region: Option<&'a str>,
    /// Its account, if it says.
    pub account: Option<&'a str>,
    /// Whether it is a URL.
    pub is_url: bool,
}

impl<'a> Address<'a> {
    /// Takes `text` apart. What is neither a URL nor an ARN of SQS or SNS is a name.
    pub fn parse(text: &'a str) -> Self {
        let bare = Self { name: text, kind: None, region: None, account: None, is_url: false };
        if let Some(rest) = text.strip_prefix("https://").or_else(|| text.strip_prefix("http://"))
            && let Some((host, path)) = rest.split_once('/')
        {
            let mut steps = path.rsplit('/');
            let (name, account) = (steps.next().unwrap_or(path), steps.next());
            let (kind, region) = (Some(Resource::Queue), Self::region_of_host(host));
            return Self { name, kind, region, account, is_url: true };
        }
        match text.splitn(6, ':').collect::<Vec<_>>()[..] {
            ["arn", _, service @ ("sqs" | "sns"), region, account, name] => {
                let kind = Some(if service == "sqs" { Resource::Queue } else { Resource::Topic });
                Self { name, kind, region: Some(region), account: Some(account), is_url: false }
            }
            _ => bare,
        }
    }

    /// The region in a host name such as `sqs.eu-west-1.amazonaws.com`.
    pub fn region_of_host(host: &str) -> Option<&str> {
        host.split(['.', ':']).find(|label| {
            let words: Vec<&str> = label.split('-').collect();
            let is_word =
                |word: &&str| !word.is_empty() && word.bytes().all(|b| b.is_ascii_lowercase());
            matches!(&words[..], [area, middle @ .., number]
                if matches!(area.len(), 2 | 4) && is_word(area) && matches!(middle.len(), 1 | 2)
                    && middle.iter().all(is_word) && number.parse::<u8>().is_ok())
        })
    }

    /// Whether it is only a name, which stands for a resource of the caller's own account.
    pub fn is_bare(&self) -> bool {
        self.kind.is_none()
    }

    /// Why it cannot stand for a `kind`, if it cannot. Placeholders pass for one letter.
    pub fn fault(&self, kind: Resource) -> Option<String> {
        let (noun, longest) = if kind == Resource::Topic { ("topic", 256) } else { ("queue", 80) };
        let filled = |text| Template::from(text).fill_known(|_| Some("x"));
        let is_word = |text: &str| !text.is_empty() && text.chars().all(is_allowed);
        let name = filled(self.name);
        let stem = name.as_str().strip_suffix(FIFO_SUFFIX).unwrap_or(name.as_str());
        if self.kind.is_some_and(|own| own != kind) {
            Some(format!("it is not the address of a {noun}"))
        } else if self.region.is_some_and(|region| !is_word(filled(region).as_str())) {
            // It becomes part of a host name, and a reply address comes from outside.
            Some("its region has other characters than letters, digits and `-`".to_owned())
        } else if name.as_str().len() > longest || !is_word(stem) {
            Some(format!("a {noun}'s name has 1 to {longest} letters, digits, `-` and `_`"))
        } else {
            None
        }
    }
}

fn is_allowed(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '-' | '_')
}

/// Whether a name, URL or ARN is that of a FIFO queue or topic.
#[doc(hidden)]
pub fn is_fifo(name: &str) -> bool {
    name.ends_with(FIFO_SUFFIX)
}

/// `name` as that of a FIFO queue or topic.
#[doc(hidden)]
pub fn with_fifo_suffix(name: &Template) -> Template {
    if is_fifo(name.as_str()) { name.clone() } else { format!("{name}{FIFO_SUFFIX}").into() }
}

/// The queue or topic that a channel's address stands for: the address itself, with `-` for each
/// character that a name cannot hold.
#[doc(hidden)]
pub fn name_from(address: &Template) -> Template {
    let text = address.as_str();
    if !Address::parse(text).is_bare() {
        return address.clone();
    }
    let stem = text.strip_suffix(FIFO_SUFFIX).unwrap_or(text);
    let dashed = |text: &str| text.replace(|c| !is_allowed(c), "-");
    let mut rest = stem.trim_matches('/');
    let mut name = String::new();
    for placeholder in address.placeholders().map(|name| format!("{{{name}}}")) {
        let Some((before, after)) = rest.split_once(&placeholder) else { break };
        name.extend([dashed(before), placeholder]);
        rest = after;
    }
    format!("{name}{}{}", dashed(rest), &text[stem.len()..]).into()
}

/// Renames the bare name within `address`, and keeps a FIFO name one.
pub(super) fn rename_in(address: &mut Template, kind: Resource, rename: &mut Rename<'_>) {
    let mut renamed = |text: &str| {
        let mut name = Template::from(text);
        rename(kind, &mut name);
        name
    };
    let text = address.as_str();
    let (home, name) = text.split_at(text.len() - Address::parse(text).name.len());
    let mut new = renamed(name);
    if let Some(stem) = name.strip_suffix(FIFO_SUFFIX) {
        // A document may lack the suffix, and its reader then knows the resource without it.
        if new.as_str().ends_with(name) {
            new = renamed(stem);
        }
        new = with_fifo_suffix(&new);
    }
    if Address::parse(new.as_str()).is_bare() && !home.is_empty() {
        let mut home = home.to_owned();
        if let Some((scheme, _)) = home.split_once(':').filter(|_| home.contains('{')) {
            // Only its placeholders are to be filled, so whatever is put before it is dropped.
            let filled = renamed(&home);
            let start = filled.as_str().find(&format!("{scheme}:")).unwrap_or(0);
            home = filled.as_str()[start..].to_owned();
        }
        new = format!("{home}{new}").into();
    }
    *address = new;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn urls_and_arns_come_apart() {
        let parts = |text| {
            let Address { name, kind, region, account, .. } = Address::parse(text);
            (name, kind, region, account)
        };
        let queue = ("q", Some(Resource::Queue), Some("eu-west-1"), Some("12"));
        assert_eq!(parts("https://sqs.eu-west-1.amazonaws.com/12/q"), queue);
        assert_eq!(parts("https://eu-west-1.queue.amazonaws.com/12/q"), queue);
        assert_eq!(parts("arn:aws-cn:sqs:eu-west-1:12:q"), queue);
        assert_eq!(parts("http://127.0.0.1:1/12/q").2, None);
        assert_eq!(parts("arn:aws:sns:us-gov-west-1:12:t.fifo").1, Some(Resource::Topic));
        assert_eq!(parts("arn:aws:s3:::b"), ("arn:aws:s3:::b", None, None, None));
    }

    #[test]
    fn names_are_checked() {
        let fault = |text: &str| Address::parse(text).fault(Resource::Queue);
        assert_eq!(fault("a_B-{x.y}.fifo"), None);
        assert_eq!(fault(&"a".repeat(80)), None);
        assert_eq!(fault("arn:aws:sqs:{region}:1:q"), None);
        assert!(fault("arn:aws:sqs:a.example/:1:q").unwrap().contains("region"));
        for text in ["", ".fifo", "a.b", "arn:aws:sns:r:1:t", &format!("{}.fifo", "a".repeat(76))] {
            assert!(fault(text).is_some(), "{text}");
        }
    }

    #[test]
    fn an_address_becomes_a_name() {
        assert_eq!(
            name_from(&"/user/{user.id}/signed.up.fifo".into()),
            "user-{user.id}-signed-up.fifo"
        );
        assert_eq!(name_from(&"arn:aws:sqs:r:1:q".into()), "arn:aws:sqs:r:1:q");
    }

    #[test]
    fn renaming_changes_only_the_name() {
        let renamed = |text: &str| {
            let mut address = Template::from(text);
            rename_in(&mut address, Resource::Queue, &mut |_, name| {
                *name = match name.as_str() {
                    "a.fifo" | "b" => "other".into(),
                    "c" => "https://host/2/far".into(),
                    _ => Template::from(format!("t-{name}")).fill_known(|_| Some("7")),
                };
            });
            address
        };
        assert_eq!(renamed("q.fifo"), "t-q.fifo");
        assert_eq!(renamed("a.fifo"), "other.fifo");
        assert_eq!(renamed("b.fifo"), "other.fifo");
        assert_eq!(renamed("arn:aws:sqs:r:{account}:q"), "arn:aws:sqs:r:7:t-q");
        assert_eq!(renamed("arn:aws:sqs:r:1:c"), "https://host/2/far");
    }
}
