//! Property tests over seeded schemas.
//!
//! Types must exist at compile time, so the schemas are saved in `schema.json`, each as one optional
//! property. After a change to them, run the tests once with `BINDGEN_UPDATE=1` to save them again.

mod schemas;

use std::sync::LazyLock;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use schemas::Dice;

const SCHEMAS: u64 = 40;

mod plain {
    asyncapi_bindgen::asyncapi_bindings!(
        "tests/payloads/random/api.yaml",
        allow = ["name-collision"]
    );
}

static ROOT: LazyLock<Value> = LazyLock::new(|| {
    let cases: Value =
        (0..SCHEMAS).map(|seed| (format!("case{seed:02}"), Dice::new(seed).schema(2))).collect();
    json!({"type": "object", "properties": cases})
});

#[test]
fn the_saved_schemas_are_those_of_the_seeds() {
    if std::env::var_os("BINDGEN_UPDATE").is_some() {
        let cases = ROOT["properties"].as_object().unwrap().iter();
        let lines: Vec<_> = cases.map(|(name, schema)| format!("\"{name}\":{schema}")).collect();
        let text =
            format!("{{\"type\":\"object\",\"properties\":{{\n{}\n}}}}\n", lines.join(",\n"));
        std::fs::write("tests/payloads/random/schema.json", text).unwrap();
    }
    assert_eq!(serde_json::from_str::<Value>(include_str!("schema.json")).unwrap(), *ROOT);
}

fn instance(case: u64, dice: &mut Dice) -> Value {
    let name = format!("case{case:02}");
    json!({ &name: dice.value(&ROOT["properties"][&name]) })
}

/// With every whole number written one way, since `1` and `1.0` are the same JSON value.
fn canonical(value: &Value) -> Value {
    match value {
        Value::Number(number) => match number.as_f64() {
            Some(float) if number.is_f64() && float.fract() == 0.0 => {
                json!({"whole": format!("{float:.0}")})
            }
            _ if number.is_f64() => value.clone(),
            _ => json!({"whole": number.to_string()}),
        },
        Value::Array(items) => items.iter().map(canonical).collect(),
        Value::Object(map) => map.iter().map(|(key, value)| (key, canonical(value))).collect(),
        other => other.clone(),
    }
}

fn config() -> ProptestConfig {
    ProptestConfig {
        cases: 4000,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..Default::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn what_a_schema_allows_comes_back_the_same(case in 0..SCHEMAS, seed: u64) {
        let given = instance(case, &mut Dice::new(seed));
        let payload = plain::messages::Cases::decode_payload(given.to_string().as_bytes());
        let bytes = plain::messages::Cases::encode_payload(&payload.unwrap()).unwrap();
        prop_assert_eq!(canonical(&serde_json::from_slice(&bytes).unwrap()), canonical(&given));
    }
}

#[cfg(feature = "validate")]
mod checked {
    use super::*;

    mod api {
        asyncapi_bindgen::asyncapi_bindings!(
            "tests/payloads/random/api.yaml",
            validate,
            allow = ["name-collision"]
        );
    }

    /// Reads the schema as it was written, not as the generator bundled it.
    static ORACLE: LazyLock<jsonschema::Validator> = LazyLock::new(|| {
        jsonschema::draft7::options().should_validate_formats(true).build(&ROOT).unwrap()
    });

    /// Replaces or removes one value somewhere inside.
    fn damage(value: &mut Value, dice: &mut Dice) {
        match value {
            Value::Object(map) if !map.is_empty() && dice.below(5) > 0 => {
                let key = map.keys().nth(dice.below(map.len())).unwrap().clone();
                if dice.below(5) == 0 {
                    drop(map.remove(&key))
                } else {
                    damage(&mut map[&key], dice)
                }
            }
            Value::Array(items) if !items.is_empty() && dice.below(5) > 0 => {
                let index = dice.below(items.len());
                damage(&mut items[index], dice);
            }
            _ => *value = dice.anything(),
        }
    }

    proptest! {
        #![proptest_config(config())]

        #[test]
        fn exactly_what_a_schema_forbids_is_refused(case in 0..SCHEMAS, seed: u64) {
            let mut dice = Dice::new(seed);
            let mut given = instance(case, &mut dice);
            prop_assert!(ORACLE.is_valid(&given));
            damage(&mut given, &mut dice);
            let decoded = api::messages::Cases::decode_payload(given.to_string().as_bytes());
            prop_assert_eq!(decoded.is_ok(), ORACLE.is_valid(&given), "{}: {:?}", given, decoded.err());
        }
    }
}
