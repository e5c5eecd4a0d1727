//! Finds the operations that receive from the same channel or queue.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use asyncapi_bindgen_model::document::{ChannelId, Document, MessageId};
use asyncapi_bindgen_model::{Action, Feed, Route, Template};

use super::OperationPlan;
use crate::diagnostics::Diagnostics;
use crate::types::{Choice, Types};

/// Operations whose consumers meet messages that are not their own.
pub(crate) struct SharingPlan {
    /// Indices of operations, in ascending order; never empty.
    pub(crate) members: Vec<usize>,
    /// The messages that an address does not tell apart, if there are several.
    pub(crate) messages: Option<Choice>,
}

#[derive(PartialEq, Eq, Hash)]
enum Place<'a> {
    Channel(ChannelId),
    Queue(&'a Template),
}

/// Also tells each operation its sharing.
pub(super) fn plan(
    document: &Document,
    operations: &mut [OperationPlan],
    types: &Types,
    diagnostics: &mut Diagnostics,
) -> Vec<SharingPlan> {
    let mut sharings = Vec::new();
    for members in groups(operations) {
        let mut mixed = BTreeSet::new();
        for alike in with_one_address(&members, operations) {
            let given = || alike.iter().map(|index| &document.operations[*index]);
            let wanted: BTreeSet<MessageId> =
                given().flat_map(|one| &one.messages).copied().collect();
            if given().any(|one| (1..wanted.len()).contains(&one.messages.len())) {
                // Only for its warnings: here a mix-up would reach the wrong handler.
                let span = document.operations[alike[0]].about.span;
                types.choice(document, &Vec::from_iter(wanted), span, diagnostics);
            }
            let channels: BTreeSet<ChannelId> = given().map(|one| one.channel).collect();
            let met = channels.iter().flat_map(|channel| &document.channels[channel.0].messages);
            let met: BTreeSet<MessageId> =
                met.chain(given().flat_map(|one| &one.messages)).copied().collect();
            if given().any(|one| (1..met.len()).contains(&one.messages.len())) {
                mixed.extend(met);
            }
        }
        if members.len() == 1 && mixed.is_empty() {
            continue;
        }
        for index in &members {
            operations[*index].sharing = Some(sharings.len());
        }
        let span = document.operations[members[0]].about.span;
        let messages = (!mixed.is_empty()).then(|| {
            types.choice(document, &Vec::from_iter(mixed), span, &mut Diagnostics::default())
        });
        sharings.push(SharingPlan { members, messages });
    }
    sharings
}

/// The operations that go the same way and are joined by a channel or a queue.
fn groups(operations: &[OperationPlan]) -> Vec<Vec<usize>> {
    // A disjoint-set forest.
    let mut parents: Vec<usize> = (0..operations.len()).collect();
    let root = |parents: &mut [usize], mut index: usize| {
        while parents[index] != index {
            parents[index] = parents[parents[index]];
            index = parents[index];
        }
        index
    };
    let mut first_at: HashMap<(Action, Place), usize> = HashMap::new();
    for (index, operation) in operations.iter().enumerate() {
        let queues = operation.endpoint.routes.iter().filter_map(|route| match route.feed() {
            Feed::Queue(queue) => Some(Place::Queue(queue)),
            _ => None,
        });
        for place in queues.chain([Place::Channel(operation.channel)]) {
            let first = *first_at.entry((operation.action, place)).or_insert(index);
            let (one, other) = (root(&mut parents, first), root(&mut parents, index));
            parents[one.max(other)] = one.min(other);
        }
    }
    let mut groups: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for index in 0..operations.len() {
        groups.entry(root(&mut parents, index)).or_default().push(index);
    }
    groups.into_values().collect()
}

/// `members`, divided as far as a delivery's address divides them. SQS delivers none.
fn with_one_address(members: &[usize], operations: &[OperationPlan]) -> Vec<Vec<usize>> {
    let mut parts: BTreeMap<Option<&Template>, Vec<usize>> = BTreeMap::new();
    for index in members {
        let endpoint = &operations[*index].endpoint;
        let on_aws = endpoint.routes.iter().any(|route| matches!(route, Route::Aws(_)));
        parts.entry((!on_aws).then_some(&endpoint.address)).or_default().push(*index);
    }
    parts.into_values().collect()
}
