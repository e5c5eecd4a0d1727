//! Makes recursive types legal Rust.

use super::graph::{Graph, NodeId, Shape, TypeRef};

/// How deep a type may be written out before it gets a struct of its own.
const DEEPEST: usize = 12;

pub(super) fn break_cycles(graph: &mut Graph) {
    cut_endless_choices(graph);
    wrap_recursive_aliases(graph);
    // Optional fields first, since one box on a cycle is enough and `None` allocates nothing.
    box_cycles(graph, |ty, required| !required || ty.nullable);
    box_cycles(graph, |_, _| true);
}

/// A type that is itself, or one of its own variants, says nothing and would never finish decoding.
fn cut_endless_choices(graph: &mut Graph) {
    let edges = edges(graph, |shape| match shape {
        Shape::Same(_) | Shape::Union(_) => shape.children(),
        _ => Vec::new(),
    });
    for component in components(&edges).iter().filter(|component| is_cycle(component, &edges)) {
        for index in component {
            graph.nodes[*index].shape = Shape::Any;
        }
    }
}

fn wrap_recursive_aliases(graph: &mut Graph) {
    let edges =
        edges(graph, |shape| if shape.is_nominal() { Vec::new() } else { shape.children() });
    let mut depths = vec![0; edges.len()];
    for component in components(&edges) {
        let cyclic = is_cycle(&component, &edges);
        for index in component {
            let node = &mut graph.nodes[index];
            let depth = edges[index].iter().map(|child| depths[*child]).max().unwrap_or(0);
            let alias = matches!(node.shape, Shape::Same(_));
            node.newtype = !alias && (cyclic || depth >= DEEPEST);
            depths[index] = if node.newtype { 0 } else { depth + usize::from(!alias) };
        }
    }
}

fn box_cycles(graph: &mut Graph, may_box: impl Fn(&TypeRef, bool) -> bool) {
    let unboxed = |ty: &TypeRef| (!ty.boxed).then_some(ty.node);
    let edges = edges(graph, |shape| match shape {
        Shape::Same(_) | Shape::Union(_) => shape.children(),
        Shape::Tuple(items) => items.iter().filter_map(unboxed).collect(),
        Shape::Struct(record) => {
            record.fields.iter().filter_map(|field| unboxed(&field.ty)).collect()
        }
        _ => Vec::new(),
    });
    let mut component_of = vec![0; edges.len()];
    for (number, component) in components(&edges).iter().enumerate() {
        for index in component {
            component_of[*index] = number;
        }
    }
    for (index, node) in graph.nodes.iter_mut().enumerate() {
        let held: Vec<_> = match &mut node.shape {
            Shape::Tuple(items) => items.iter_mut().map(|ty| (ty, true)).collect(),
            Shape::Struct(record) => {
                record.fields.iter_mut().map(|f| (&mut f.ty, f.required)).collect()
            }
            _ => continue,
        };
        for (ty, required) in held {
            ty.boxed |= component_of[ty.node.0] == component_of[index] && may_box(ty, required);
        }
    }
}

fn edges(graph: &Graph, children: impl Fn(&Shape) -> Vec<NodeId>) -> Vec<Vec<usize>> {
    let indices = |shape| children(shape).into_iter().map(|id| id.0).collect();
    graph.nodes.iter().map(|node| indices(&node.shape)).collect()
}

fn is_cycle(component: &[usize], edges: &[Vec<usize>]) -> bool {
    component.len() > 1 || edges[component[0]].contains(&component[0])
}

/// The strongly connected components, each after those that it points to.
///
/// This is Tarjan's algorithm with a stack of its own, since references can chain without end.
pub(super) fn components(edges: &[Vec<usize>]) -> Vec<Vec<usize>> {
    const UNSEEN: usize = 0;
    const DONE: usize = usize::MAX;
    // For a node on `open`, the lowest position there (from 1) that it reaches.
    let mut lowest = vec![UNSEEN; edges.len()];
    let mut open = Vec::new();
    let mut found = Vec::new();
    for root in 0..edges.len() {
        let mut path = Vec::new();
        let mut next = (lowest[root] == UNSEEN).then_some(root);
        loop {
            if let Some(node) = next.take() {
                open.push(node);
                lowest[node] = open.len();
                path.push((node, open.len(), 0));
            }
            let Some((node, position, edge)) = path.last_mut() else { break };
            match edges[*node].get(*edge) {
                Some(&child) if lowest[child] == UNSEEN => next = Some(child),
                Some(&child) => {
                    lowest[*node] = lowest[*node].min(lowest[child]);
                    *edge += 1;
                }
                None => {
                    if lowest[*node] == *position {
                        let component: Vec<_> = open.drain(*position - 1..).rev().collect();
                        component.iter().for_each(|member| lowest[*member] = DONE);
                        found.push(component);
                    }
                    path.pop();
                }
            }
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_components_leaves_first() {
        let edges = [vec![1], vec![2, 3], vec![0], vec![3], vec![1]];
        assert_eq!(components(&edges), [vec![3], vec![2, 1, 0], vec![4]]);
    }

    #[test]
    fn follows_a_long_chain() {
        let edges: Vec<_> = (0..200_000).map(|node| vec![(node + 1) % 200_000]).collect();
        assert_eq!(components(&edges).len(), 1);
    }
}
