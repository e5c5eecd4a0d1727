//! Servers.

use asyncapi_bindgen_model::{Protocol, Server, ServerVariable, Template};

use super::about::{about, bindings};
use super::version::Major;
use super::{Fields, Reader, named};
use crate::diagnostics::{Code, Diagnostics, nearest};
use crate::load::Node;
use crate::{credentials, protocols};

impl<'a> Reader<'a> {
    pub(super) fn server(&mut self, key: &str, written: Node<'a>, diagnostics: &mut Diagnostics) {
        let major = self.major;
        let server = Fields::read(written, "a server", diagnostics, |fields| {
            (server(key, major, fields), about(written, fields))
        });
        let Some(server) = server else { return };
        self.document.servers.push(server);
        self.server_names.insert(written.id(), key.to_owned());
        if let Some(target) = written.peek() {
            self.server_names.entry(target.id()).or_insert_with(|| key.to_owned());
        }
    }

    /// The names under a channel's `servers`: text in 2.x, references in 3.x.
    pub(super) fn servers_of(&mut self, fields: &mut Fields<'a, '_>) -> Vec<String> {
        let list = fields.node("servers").map(|list| super::values::list(list, fields.diagnostics));
        let mut names = Vec::new();
        for written in list.unwrap_or_default() {
            let name = fields.diagnostics.tolerating(|d| self.server_name(written, d));
            names.extend(name.filter(|name| !names.contains(name)));
        }
        names
    }

    fn server_name(&mut self, written: Node<'a>, diagnostics: &mut Diagnostics) -> Option<String> {
        let target = match super::follow(written, &self.server_names, diagnostics)? {
            Ok(name) => return Some(name.clone()),
            Err(target) => target,
        };
        let name = target.scalar_text().or(target.name()).unwrap_or("");
        let names = self.document.servers.iter().map(|(server, _)| server.name.as_str());
        if names.clone().any(|known| known == name) {
            return Some(name.to_owned());
        }
        if target.is_object() && !name.is_empty() {
            self.server(name, target, diagnostics);
            return Some(name.to_owned());
        }
        let help = diagnostics.suggest(name, names);
        diagnostics
            .warning(Code::UnknownServer, written.span(), format!("there is no server `{name}`"))
            .help(help.unwrap_or_else(|| "name one of the document's `servers`".to_owned()));
        None
    }
}

fn server(key: &str, major: Major, fields: &mut Fields) -> Server {
    fields.ignore(&["security"]);
    let (address_key, other_key) =
        if major == Major::Two { ("url", "host") } else { ("host", "url") };
    fields.alias(other_key, address_key);
    fields.require(address_key);
    let mut address = fields.string(address_key).unwrap_or_default().trim().to_owned();
    if let Some(path) = fields.string("pathname").filter(|path| !path.is_empty()) {
        let path = path.strip_prefix('/').unwrap_or(&path);
        address = format!("{}/{path}", address.trim_end_matches('/'));
    }
    let address = without_credentials(&address, address_key, fields);
    let (scheme, rest) = address.split_once("://").unwrap_or(("", &address));

    let name = protocol_name(fields).unwrap_or_else(|| scheme.to_ascii_lowercase());
    let mut server = Server::new().name(key).protocol(Protocol::from_name(&name));
    server.protocol_version = fields.string("protocolVersion");
    server.variables = variables(&Template::from(address.as_str()), fields);
    let starts_with_scheme = server.variables.iter().any(|variable| {
        address.starts_with(&format!("{{{}}}", variable.name))
            && variable.default_value.as_ref().is_some_and(|value| value.contains("://"))
    });
    server.url = match transport_scheme(&server.protocol, &name, &scheme.to_ascii_lowercase()) {
        Some(scheme) if !starts_with_scheme => format!("{scheme}://{rest}").into(),
        _ => address.as_str().into(),
    };
    server.bindings = protocols::server_bindings(bindings(fields), fields.diagnostics);
    server
}

/// The server's `protocol` in lower case. Any name is allowed, so only near misses are reported.
fn protocol_name(fields: &mut Fields) -> Option<String> {
    const KNOWN: [&str; 8] = ["amqp", "amqps", "kafka", "mqtt", "nats", "sns", "solace", "sqs"];
    fields.require("protocol");
    let written = fields.string("protocol")?.to_ascii_lowercase();
    let span = fields.span_of("protocol");
    // Ruby writes a symbol with a colon before it.
    let name = match written.trim_matches([' ', ':', '/', '.']) {
        "rabbitmq" | "amqp091" | "amqp-0-9-1" | "amqp 0-9-1" | "amqp 0.9.1" => "amqp",
        other => other,
    };
    if name != written {
        let message = format!("`{written}` is read as `{name}`");
        fields
            .diagnostics
            .warning(Code::RepairedValue, span, message)
            .help(format!("write {name}"));
    }
    if matches!(Protocol::from_name(name), Protocol::Other(_)) && !name.starts_with("amqp1") {
        let near = nearest(name, KNOWN);
        if near.is_some() || !is_scheme(name) {
            let message = format!("`{name}` is not a protocol that has a transport");
            fields.diagnostics.warning(Code::InvalidValue, span, message).help(near.map_or_else(
                || format!("those are `{}`", KNOWN.join("`, `")),
                |near| format!("did you mean `{near}`?"),
            ));
        }
    }
    Some(name.to_owned())
}

fn is_scheme(name: &str) -> bool {
    !name.is_empty()
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(&byte))
}

/// The scheme by which the runtime knows the transport; `None` to keep the one that is written.
fn transport_scheme<'s>(protocol: &Protocol, name: &'s str, written: &str) -> Option<&'s str> {
    const SECURE: [&str; 11] = [
        "amqps",
        "kafka-secure",
        "kafkas",
        "mqtts",
        "sasl_ssl",
        "secure-mqtt",
        "smfs",
        "solaces",
        "ssl",
        "tcps",
        "tls",
    ];
    let secure = SECURE.contains(&name) || SECURE.contains(&written) || written.ends_with("+ssl");
    let (plain, tls) = match protocol {
        _ if written.contains('{') || matches!(written, "ws" | "wss") => return None,
        Protocol::Amqp => ("amqp", "amqps"),
        Protocol::Sqs | Protocol::Sns => ("aws", "aws"),
        Protocol::Solace => ("solace", "solaces"),
        Protocol::Kafka => ("kafka", "kafkas"),
        Protocol::Mqtt => ("mqtt", "mqtts"),
        Protocol::Nats => ("nats", "tls"),
        _ => return (written.is_empty() && is_scheme(name)).then_some(name),
    };
    Some(if secure || written == "https" { tls } else { plain })
}

fn without_credentials(text: &str, key: &str, fields: &mut Fields) -> String {
    let stripped = credentials::strip(text);
    if stripped != text {
        let span = fields.span_of(key);
        fields
            .diagnostics
            .warning(Code::CredentialsInUrl, span, "the credentials here are left out of the code")
            .help("remove them from the document, and give them in the URL that you connect to");
    }
    stripped
}

/// The variables that stand in `url`. Any other may be a password that was taken out of it.
fn variables(url: &Template, fields: &mut Fields) -> Vec<ServerVariable> {
    let declared = named(fields.raw("variables"), fields.diagnostics).into_iter();
    let used = declared.filter(|(name, _)| url.placeholders().any(|used| used == *name));
    let read = used.filter_map(|(name, node)| {
        let secret =
            credentials::names_a_secret(name) && url.as_str().contains(&format!("={{{name}}}"));
        Fields::read(node, "a server variable", fields.diagnostics, |fields| {
            fields.ignore(&["description", "examples"]);
            let mut variable = ServerVariable::new().name(name);
            let (default, allowed) = (fields.string("default"), fields.strings("enum"));
            if !secret {
                variable.default_value =
                    default.map(|v| without_credentials(&v, "default", fields));
                variable.allowed = allowed.iter().map(|value| credentials::strip(value)).collect();
            }
            variable
        })
    });
    read.collect()
}
