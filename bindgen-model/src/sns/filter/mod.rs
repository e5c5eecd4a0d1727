//! Filter policies, in AWS's syntax.

mod condition;

use serde_json::Value as Json;

use self::condition::Condition;
use crate::{Table, Value};

const MAX_KEYS: usize = 5;
const MAX_COMBINATIONS: usize = 150;

choice! {
    /// What a filter policy looks at.
    #[derive(Copy, Eq, Default)]
    #[non_exhaustive]
    pub enum FilterScope {
        /// The message's attributes.
        #[default]
        MessageAttributes,
        /// The message's body, which must be a JSON object.
        MessageBody,
    }
}

record! {
    /// Which of a topic's messages a subscription gets.
    pub struct FilterPolicy {
        /// The policy, as AWS takes it.
        pub rules: Table,
        /// What it looks at.
        pub scope: FilterScope,
    }
}

impl FilterPolicy {
    /// The keys that begin a condition, as in `{"prefix": "a"}`.
    #[doc(hidden)]
    pub const OPERATORS: &[&str] = &[
        "anything-but",
        "cidr",
        "equals-ignore-case",
        "exists",
        "numeric",
        "prefix",
        "suffix",
        "wildcard",
    ];

    /// Why AWS would refuse the policy, if it would.
    #[doc(hidden)]
    pub fn fault(&self) -> Option<String> {
        let rules = match parse(&self.rules, self.scope) {
            Ok(rules) => rules,
            Err(fault) => return Some(fault),
        };
        let Size { keys, combinations } = size(&rules, 1);
        if keys > MAX_KEYS {
            return Some(format!("it has {keys} keys, and SNS takes {MAX_KEYS}"));
        }
        (combinations > MAX_COMBINATIONS).then(|| {
            format!(
                "it has {combinations} combinations of values, and SNS takes {MAX_COMBINATIONS}"
            )
        })
    }

    /// Whether a message passes. A policy that is not valid passes nothing.
    pub fn matches(&self, attributes: &Table, body: &[u8]) -> bool {
        if self.rules.is_empty() {
            return true;
        }
        let subject = match self.scope {
            FilterScope::MessageBody => serde_json::from_slice(body).unwrap_or(Json::Null),
            FilterScope::MessageAttributes => (attributes.iter())
                .filter(|(_, value)| !matches!(value, Value::Bytes(_)))
                .map(|(name, value)| (name.clone(), value.to_json()))
                .collect(),
        };
        // With nothing to look at, not even `exists: false` holds.
        subject.as_object().is_some_and(|fields| !fields.is_empty())
            && parse(&self.rules, self.scope).is_ok_and(|rules| all_hold(&rules, &subject))
    }
}

enum Rule<'a> {
    Field(&'a str, Vec<Condition<'a>>),
    Nested(&'a str, Vec<Rule<'a>>),
    Either(Vec<Vec<Rule<'a>>>),
}

fn parse(rules: &Table, scope: FilterScope) -> Result<Vec<Rule<'_>>, String> {
    let rule = |(key, value)| parse_rule(String::as_str(key), value, scope);
    rules.iter().map(rule).collect()
}

fn parse_rule<'a>(key: &'a str, value: &'a Value, scope: FilterScope) -> Result<Rule<'a>, String> {
    match value {
        Value::List(branches) if key == "$or" => {
            let branch = |branch: &'a Value| match branch {
                Value::Table(rules) if branches.len() > 1 => parse(rules, scope),
                _ => Err("`$or` takes a list of two or more policies".to_owned()),
            };
            branches.iter().map(branch).collect::<Result<_, _>>().map(Rule::Either)
        }
        Value::List(values) if !values.is_empty() => {
            let conditions = values.iter().map(Condition::parse).collect::<Result<_, _>>();
            Ok(Rule::Field(key, conditions.map_err(|fault| format!("under `{key}`, {fault}"))?))
        }
        Value::Table(_) if scope == FilterScope::MessageAttributes => {
            Err(format!("`{key}` is nested, which needs `filterPolicyScope: MessageBody`"))
        }
        Value::Table(rules) if !rules.is_empty() => Ok(Rule::Nested(key, parse(rules, scope)?)),
        _ => Err(format!("`{key}` needs a list of one or more values")),
    }
}

struct Size {
    keys: usize,
    combinations: usize,
}

/// The size as AWS counts it: a key's values weigh as much as the key is deep.
fn size(rules: &[Rule], depth: usize) -> Size {
    rules.iter().fold(Size { keys: 0, combinations: 1 }, |so_far, rule| {
        let own = match rule {
            Rule::Field(_, values) => Size { keys: 1, combinations: values.len() * depth },
            Rule::Nested(_, rules) => size(rules, depth + 1),
            Rule::Either(branches) => (branches.iter().map(|rules| size(rules, depth))).fold(
                Size { keys: 0, combinations: 0 },
                |a, b| Size {
                    keys: a.keys.max(b.keys),
                    combinations: a.combinations.saturating_add(b.combinations),
                },
            ),
        };
        let combinations = so_far.combinations.saturating_mul(own.combinations);
        Size { keys: so_far.keys + own.keys, combinations }
    })
}

fn all_hold(rules: &[Rule], subject: &Json) -> bool {
    if let Some(items) = subject.as_array().filter(|items| !items.is_empty()) {
        return items.iter().any(|item| all_hold(rules, item));
    }
    rules.iter().all(|rule| match rule {
        Rule::Field(key, conditions) => conditions.iter().any(|one| one.holds(subject.get(key))),
        Rule::Nested(key, rules) => all_hold(rules, &subject[key]),
        Rule::Either(branches) => branches.iter().any(|rules| all_hold(rules, subject)),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn table(json: Json) -> Table {
        let Value::Table(table) = json.into() else { panic!("not an object") };
        table
    }

    fn on_body(rules: Json) -> FilterPolicy {
        FilterPolicy::new().rules(table(rules)).scope(FilterScope::MessageBody)
    }

    #[test]
    fn each_operator_passes_what_it_should() {
        let cases = [
            (json!("a"), json!(["a", ["b", "a"]]), json!(["A", 1, [], null])),
            (json!(301.5), json!([301.5, 3.015e2]), json!(["301.5", 301])),
            (json!(3), json!([3, 3.0]), json!(["3"])),
            (json!(true), json!([true]), json!(["true", false])),
            (json!(null), json!([null]), json!(["null"])),
            (json!({"prefix": "ba"}), json!(["ba", "ball"]), json!(["aba", 1])),
            (json!({"suffix": "ll"}), json!(["ball"]), json!(["lla"])),
            (json!({"equals-ignore-case": "Ünï"}), json!(["üNÏ"]), json!(["uni"])),
            (json!({"wildcard": "a*b*b"}), json!(["abb", "a-b-b"]), json!(["ab", "abbc"])),
            (json!({"wildcard": "a\\*"}), json!(["a*"]), json!(["ab"])),
            (json!({"anything-but": "a"}), json!(["b", 1, ["a", "b"]]), json!(["a", ["a"]])),
            (json!({"anything-but": [1, 2]}), json!([3]), json!([2, [1, 2]])),
            (json!({"anything-but": {"prefix": "a"}}), json!(["ba"]), json!(["ab"])),
            (json!({"anything-but": {"suffix": ["a", "b"]}}), json!(["ac"]), json!(["cb"])),
            (json!({"numeric": [">", 0, "<=", 150]}), json!([0.5, 150]), json!([0, 151, "5"])),
            (json!({"numeric": ["=", 2]}), json!([2, [1, 2]]), json!([1])),
            (json!({"cidr": "10.0.0.0/24"}), json!(["10.0.0.255"]), json!(["10.0.1.0", "::1"])),
            (json!({"cidr": "2001:db8::/32"}), json!(["2001:db8::1"]), json!(["2001:db9::"])),
            (json!({"cidr": "0.0.0.0/0"}), json!(["1.2.3.4"]), json!(["x"])),
            (json!({"exists": true}), json!(["a", 0]), json!([{"leaf": 1}])),
        ];
        for (condition, passing, failing) in cases {
            let policy = on_body(json!({"k": [condition]}));
            assert_eq!(policy.fault(), None);
            let passes = |v| policy.matches(&Table::new(), json!({"k": v}).to_string().as_bytes());
            for (values, expected) in [(&passing, true), (&failing, false)] {
                for value in values.as_array().unwrap() {
                    assert_eq!(passes(value), expected, "{condition} on {value}");
                }
            }
            assert!(!policy.matches(&Table::new(), br#"{"other":1}"#), "{condition} on nothing");
        }
    }

    #[test]
    fn keys_are_all_needed_and_branches_are_not() {
        let policy = on_body(json!({"a": {"b": ["x"]}, "$or": [{"c": [1]}, {"d": [2]}]}));
        let passes = |body: &str| policy.matches(&Table::new(), body.as_bytes());
        assert!(passes(r#"{"a":[{"b":"y"},{"b":"x"}],"d":2}"#));
        assert!(!passes(r#"{"a":{"b":"x"},"d":1}"#));
        assert!(!passes(r#"{"c":1}"#));
        assert!(!passes("not json"));
    }

    #[test]
    fn absence_needs_some_other_attribute() {
        let policy = FilterPolicy::new().rules(table(json!({"k": [{"exists": false}]})));
        assert!(policy.matches(&table(json!({"other": "a"})), b""));
        assert!(!policy.matches(&table(json!({"k": "a"})), b""));
        assert!(!policy.matches(&Table::new(), br#"{"other":"a"}"#));
    }

    #[test]
    fn faults_name_the_key_and_the_rule() {
        let fault = |rules| FilterPolicy::new().rules(table(rules)).fault().unwrap();
        assert!(fault(json!({"a": {"b": ["x"]}})).contains("MessageBody"));
        assert!(fault(json!({"a": []})).contains("`a` needs a list"));
        assert!(fault(json!({"a": [{"prefx": "x"}]})).contains("under `a`, `prefx`"));
        assert!(fault(json!({"a": [{"numeric": [">"]}]})).contains("`numeric` takes"));
        assert!(fault(json!({"a": [{"cidr": "10.0.0.0/33"}]})).contains("`cidr` takes"));
        assert!(fault(json!({"$or": [{"a": [1]}]})).contains("two or more"));
        let six = json!({"a": [1], "b": [1], "c": [1], "d": [1], "e": [1], "f": [1]});
        assert!(fault(six).contains("6 keys"));
        let many = Vec::from_iter(0..13);
        assert!(fault(json!({"a": many, "b": many})).contains("169 combinations"));
    }
}
