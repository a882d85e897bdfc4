//! Visits the part of a graph that some roots need. Nothing here recurses, since a long sum is a deep graph.

use super::operations::select;
use super::{Graph, Id, Node, Slot};
use foldhash::{HashMap, HashMapExt, HashSet, HashSetExt};

impl Graph {
    /// The nodes that `roots` are made of, each after its operands.
    pub fn parts(&self, roots: &[Id]) -> Vec<Id> {
        self.parts_where(roots, |_| true)
    }

    /// The same, but nothing is reached through a node that is not `wanted`.
    pub fn parts_where(&self, roots: &[Id], wanted: impl Fn(Id) -> bool) -> Vec<Id> {
        let mut order = Vec::new();
        let mut seen = HashSet::new();
        let mut pending: Vec<_> = roots.iter().rev().map(|&root| (root, false)).collect();
        while let Some((id, has_operands)) = pending.pop() {
            if has_operands {
                order.push(id);
            } else if wanted(id) && seen.insert(id) {
                pending.push((id, true));
                pending.extend(self.node(id).operands().rev().map(|operand| (operand, false)));
            }
        }
        order
    }

    /// The inputs that `roots` read, in order.
    pub fn inputs(&self, roots: &[Id]) -> Vec<Slot> {
        self.inputs_from(0, roots)
    }

    /// Those in `bank` or a later one. Nodes that read only earlier banks are not visited.
    pub fn inputs_from(&self, bank: u8, roots: &[Id]) -> Vec<Slot> {
        let is_wanted = |id: Id| self.nodes[id.index()].1.inputs.is_some_and(|[_, last]| last.bank >= bank);
        let mut slots = Vec::new();
        for id in self.parts_where(roots, is_wanted) {
            if let Node::Input(slot) = self.node(id) {
                slots.push(slot);
            }
        }
        slots.sort_unstable();
        slots
    }

    /// Rebuilds `roots` from the bottom up. `replace` is given each node, already on its new operands, and returns the
    /// one to take its place.
    pub fn rewrite(&mut self, roots: &[Id], mut replace: impl FnMut(&mut Self, Id) -> Id) -> Vec<Id> {
        let mut new = HashMap::new();
        for id in self.parts(roots) {
            let rebuilt = self.add_node(self.node(id).with_operands(|operand| new[&operand]));
            new.insert(id, replace(self, rebuilt));
        }
        roots.iter().map(|root| new[root]).collect()
    }

    /// `roots` with each node that is a key of `replacements` changed to its value, all at once.
    pub fn substitute(&mut self, roots: &[Id], replacements: &std::collections::HashMap<Id, Id>) -> Vec<Id> {
        let mut new = HashMap::new();
        let find = |new: &HashMap<Id, Id>, id: Id| replacements.get(&id).copied().unwrap_or_else(|| new[&id]);
        for id in self.parts_where(roots, |id| !replacements.contains_key(&id)) {
            let rebuilt = self.add_node(self.node(id).with_operands(|operand| find(&new, operand)));
            new.insert(id, rebuilt);
        }
        roots.iter().map(|&root| find(&new, root)).collect()
    }

    /// A graph of only what `roots` need, in the order that they need it, and their ids there.
    pub fn extract(&self, roots: &[Id]) -> (Self, Vec<Id>) {
        let parts = self.parts(roots);
        let mut graph = self.emptied(parts.len());
        let mut new = HashMap::with_capacity(parts.len());
        for id in parts {
            let copy = graph.intern(self.node(id).with_operands(|operand| new[&operand]));
            new.insert(id, copy);
        }
        (graph, roots.iter().map(|root| new[root]).collect())
    }

    /// A copy of the `root` of an `other` graph, with these nodes for its `inputs` in turn.
    pub(crate) fn import(&mut self, other: &Self, root: Id, inputs: &[Id]) -> Id {
        let slots = other.inputs(&[root]);
        let mut new = HashMap::new();
        for id in other.parts(&[root]) {
            let copy = match other.node(id).with_operands(|operand| new[&operand]) {
                Node::Input(slot) => inputs[slots.partition_point(|&own| own < slot)],
                Node::Parameter { bits, .. } => self.constant(f64::from_bits(bits)),
                Node::Lookup { table, at, slopes } => {
                    let table = self.add_table(other.tables[table].clone());
                    self.add_node(Node::Lookup { table, at, slopes })
                }
                node => self.add_node(node),
            };
            new.insert(id, copy);
        }
        new[&root]
    }

    /// Every id, in order.
    pub(crate) fn ids(&self) -> impl DoubleEndedIterator<Item = Id> + use<> {
        (0..self.nodes.len() as u32).map(Id)
    }

    /// The values of `roots` at one point. It works out every node, so for many points [`extract`](Self::extract) them
    /// first, or use a [`Program`](crate::Program).
    pub fn evaluate(&self, roots: &[Id], time: f64, input: impl Fn(Slot) -> f64) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.len());
        self.evaluate_in(&mut values, Id::ZERO, time, input);
        roots.iter().map(|root| values[root.index()]).collect()
    }

    /// The same for one `root`, with the room of `values` to work in.
    #[inline]
    pub fn evaluate_in(
        &self,
        values: &mut Vec<f64>,
        root: Id,
        time: f64,
        input: impl Fn(Slot) -> f64,
    ) -> f64 {
        values.clear();
        for id in self.ids() {
            let value = match self.node(id) {
                Node::Input(slot) => input(slot),
                node => self.apply(node, time, |operand| values[operand.index()]),
            };
            values.push(value);
        }
        values[root.index()]
    }

    /// The value of a `node` that is not an input, from those of its operands.
    #[inline]
    pub(crate) fn apply(&self, node: Node, time: f64, value: impl Fn(Id) -> f64) -> f64 {
        match node {
            Node::Constant(bits) | Node::Parameter { bits, .. } => f64::from_bits(bits),
            Node::Time => time,
            Node::Input(_) => f64::NAN,
            Node::Unary(function, a) => function.apply(value(a)),
            Node::Binary(function, a, b) => function.apply(value(a), value(b)),
            Node::Select(condition, a, b) => select(value(condition), value(a), value(b)),
            Node::Lookup { table, at, slopes } => self.tables[table].read(at.map(value), slopes),
        }
    }
}
