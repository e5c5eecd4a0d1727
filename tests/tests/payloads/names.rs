//! A document whose names are those that generated code uses. Most of the test is that it compiles.

use crate::round_trip;

mod api {
    asyncapi_bindgen::asyncapi_bindings!(
        "tests/payloads/names.yaml",
        allow = ["ambiguous-messages", "name-collision"]
    );
}

#[test]
fn wire_names_are_kept() {
    let everything = round_trip!(api::messages::Everything, {
        "type": "t", "self": ">=", "codec": 1, "extra": null, "@id": 1, "id": "i", "other": 2,
        "none": [[], [[]]], "größe": {"type": "t", "self": "", "codec": []},
    });
    assert_eq!(everything.self_field, api::schemas::EverythingSelf::GreaterEquals);
    assert_eq!(everything.additional_properties["other"], 2);
    let option = round_trip!(api::messages::Option, {"option": "a"});
    assert_eq!(option, api::schemas::Option { option: Some("a".to_owned()) });
}
