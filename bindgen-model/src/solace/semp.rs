//! The SEMP v2 requests that create a topology.

use std::fmt::Write;

use serde_json::{Map, Value as Json};

use super::{AccessType, Queue, Topology};

/// A `POST` to a broker's management port, which creates one object.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct SempRequest {
    /// The collection to post to, percent-encoded, from `/SEMP/v2/config` on.
    pub path: String,
    /// The JSON body.
    pub body: Map<String, Json>,
    /// The path of the object that it creates.
    pub object_path: String,
    /// The object, for people: "the queue `orders`".
    pub description: String,
    /// The attributes in `body` that follow from the document, so that an existing object must
    /// have them too. The others only make a new one usable.
    pub required: Vec<&'static str>,
}

impl Topology {
    /// The requests that create everything in the message VPN `vpn`, in the order to send them.
    /// Queues with a placeholder in a name are left out.
    pub fn semp_requests(&self, vpn: &str) -> Vec<SempRequest> {
        let collection = format!("/SEMP/v2/config/msgVpns/{}/queues", encoded(vpn));
        let mut requests = Vec::new();
        for queue in &self.clone().without_placeholders().queues {
            let creation = create_queue(&collection, queue);
            let path = format!("{}/subscriptions", creation.object_path);
            requests.push(creation);
            // Exceptions go first, or the queue would attract what they exclude in the meantime.
            let mut topics: Vec<String> = queue.patterns().collect();
            topics.sort_by_key(|topic| !topic.starts_with('!'));
            requests.extend(topics.into_iter().map(|topic| SempRequest {
                object_path: format!("{path}/{}", encoded(&topic)),
                description: format!("the subscription `{topic}` of the queue `{}`", queue.name),
                path: path.clone(),
                body: Map::from_iter([("subscriptionTopic".to_owned(), topic.into())]),
                required: Vec::new(),
            }));
        }
        requests
    }
}

fn create_queue(collection: &str, queue: &Queue) -> SempRequest {
    let access_type = queue.access_type.map(|access| match access {
        AccessType::Exclusive => "exclusive",
        AccessType::NonExclusive => "non-exclusive",
    });
    let documented = [
        ("accessType", access_type.map(Json::from)),
        ("maxMsgSpoolUsage", queue.max_spool_megabytes.map(Json::from)),
        ("maxTtl", queue.max_ttl.map(|ttl| ttl.as_secs().into())),
        ("respectTtlEnabled", queue.respects_ttl.then_some(true.into())),
        ("respectMsgPriorityEnabled", queue.respects_priority.then_some(true.into())),
        ("deadMsgQueue", queue.dead_message_queue.as_ref().map(|name| name.as_str().into())),
    ];
    let documented: Vec<_> =
        documented.into_iter().filter_map(|(name, value)| Some((name, value?))).collect();
    let required = documented.iter().map(|(name, _)| *name).collect();
    let usable = [
        ("queueName", queue.name.as_str().into()),
        ("ingressEnabled", true.into()),
        ("egressEnabled", true.into()),
        ("permission", "consume".into()),
    ];
    SempRequest {
        path: collection.to_owned(),
        body: usable.into_iter().chain(documented).map(|(k, v)| (k.to_owned(), v)).collect(),
        object_path: format!("{collection}/{}", encoded(queue.name.as_str())),
        description: format!("the queue `{}`", queue.name),
        required,
    }
}

fn encoded(segment: &str) -> String {
    segment.bytes().fold(String::new(), |mut text, byte| {
        if byte.is_ascii_alphanumeric() || b"-._".contains(&byte) {
            text.push(byte.into());
        } else {
            // Writing to a string cannot fail.
            let _ = write!(text, "%{byte:02X}");
        }
        text
    })
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use serde_json::json;

    use super::*;
    use crate::Template;

    #[test]
    fn mentions_of_a_queue_become_one_set_of_requests() {
        let first = Queue::new()
            .name("BS:New Orders")
            .subscriptions(["a/{id}".into(), "a/*".into()])
            .dead_message_queue(Template::from("#DEAD_MSG_QUEUE"));
        let second = Queue::new()
            .name("BS:New Orders")
            .subscriptions(["!a/b".into()])
            .access_type(AccessType::NonExclusive)
            .max_ttl(Duration::from_secs(60))
            .respects_ttl(true);
        let open = Queue::new().name("q-{region}");
        let requests = Topology::of_queues([&first, &second, &open]).semp_requests("my vpn");

        let objects: Vec<_> = requests
            .iter()
            .map(|one| one.object_path.replace("/SEMP/v2/config/msgVpns/my%20vpn/queues/", ""))
            .collect();
        let expected = [
            "%23DEAD_MSG_QUEUE",
            "BS%3ANew%20Orders",
            "BS%3ANew%20Orders/subscriptions/%21a%2Fb",
            "BS%3ANew%20Orders/subscriptions/a%2F%2A",
        ];
        assert_eq!(objects, expected);
        let body = json!({
            "queueName": "BS:New Orders", "ingressEnabled": true, "egressEnabled": true,
            "permission": "consume", "accessType": "non-exclusive", "maxTtl": 60,
            "respectTtlEnabled": true, "deadMsgQueue": "#DEAD_MSG_QUEUE",
        });
        assert_eq!(Json::from(requests[1].body.clone()), body);
    }
}
