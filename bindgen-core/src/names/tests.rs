use super::*;

fn named(case: Case, wire: &[&str]) -> Vec<String> {
    let requests = wire.iter().map(|name| Request::new(*name, Span::default()));
    let mut scope = Scope::new(case, "things", "item").reserve(["Result", "new"]);
    let names = scope.name_all(requests, &Options::new(), &mut Diagnostics::default());
    names.iter().map(Ident::to_string).collect()
}

#[test]
fn any_text_becomes_a_name() {
    for (wire, pascal, snake) in [
        ("orderId", "OrderId", "order_id"),
        ("HTTPServer", "HttpServer", "http_server"),
        ("urn:a/b c", "UrnABC", "urn_a_b_c"),
        ("type", "Type", "r#type"),
        ("gen", "Gen", "r#gen"),
        ("self", "SelfItem", "self_item"),
        ("Result", "ResultItem", "result"),
        ("new", "New", "new_item"),
        ("1.10", "Item1_10", "item_1_10"),
        ("-1", "Minus1", "minus_1"),
        (">=", "GreaterEquals", "greater_equals"),
        ("", "Empty", "empty"),
        ("größe", "Grosse", "grosse"),
        ("заказ", "Zakaz", "zakaz"),
        ("com.example.orders.OrderDto", "OrderDto", "order_dto"),
        ("orders.eu.placed", "OrdersEuPlaced", "orders_eu_placed"),
    ] {
        assert_eq!(named(Case::Pascal, &[wire]), [pascal]);
        assert_eq!(named(Case::Snake, &[wire]), [snake]);
    }
}

#[test]
fn collisions_are_settled_whatever_the_order() {
    for (case, mut wire, mut expected) in [
        (
            Case::Snake,
            vec!["userId", "user-id", "user_id", "user_id_2", "@type", "type"],
            vec!["user_id_3", "user_dash_id", "user_id", "user_id_2", "at_type", "r#type"],
        ),
        (
            Case::Pascal,
            vec!["com.a.v1.Order", "com.a.v2.Order", "order", "ORDER"],
            vec!["V1Order", "V2Order", "Order2", "Order"],
        ),
    ] {
        assert_eq!(named(case, &wire), expected);
        wire.reverse();
        expected.reverse();
        assert_eq!(named(case, &wire), expected);
    }
}

#[test]
fn a_chosen_name_wins_or_is_refused() {
    let options = Options::new().rename("things.a", "HTTPThing").rename("b", "no good");
    let mut diagnostics = Diagnostics::default();
    let requests = ["a", "b"].map(|name| Request::new(name, Span::default()));
    let names =
        Scope::new(Case::Pascal, "things", "item").name_all(requests, &options, &mut diagnostics);
    assert_eq!(names, ["HTTPThing", "B"]);
    assert_eq!(diagnostics.problems()[0].code, Code::InvalidName);
}
