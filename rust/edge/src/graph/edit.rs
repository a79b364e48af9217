//! What passes that change a graph share.

use super::{Graph, Node, Tensor, TensorId};
use crate::error::Result;

impl Graph {
    /// For each tensor, how often it is read, by nodes and as an output.
    pub fn read_counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.tensors.len()];
        let read = self.nodes.iter().flat_map(|node| &node.inputs);
        read.chain(&self.outputs).for_each(|&id| counts[id] += 1);
        counts
    }

    /// For each tensor, the position of the node that writes it.
    pub fn writers(&self) -> Vec<Option<usize>> {
        let mut writers = vec![None; self.tensors.len()];
        for (position, node) in self.nodes.iter().enumerate() {
            writers[node.output] = Some(position);
        }
        writers
    }

    /// Takes out each node in turn, for `replace` to put back nodes that write the same tensor.
    pub(crate) fn rewrite(
        &mut self,
        mut replace: impl FnMut(&mut Self, Node) -> Result<()>,
    ) -> Result<()> {
        for (position, node) in std::mem::take(&mut self.nodes).into_iter().enumerate() {
            replace(self, node.clone()).map_err(|error| node.blame(position, error))?;
        }
        Ok(())
    }

    /// A new result of the type and scale of tensor `id`, named after it and its `role`.
    pub(crate) fn tensor_like(&self, id: TensorId, role: &str) -> Tensor {
        let like = &self.tensors[id];
        Tensor {
            name: format!("{}/{role}", like.name),
            data: None,
            origin: None,
            ..like.clone()
        }
    }

    /// Drops the nodes and tensors that no output depends on. The rest get new numbers.
    pub fn prune(&mut self) {
        let mut needed = vec![false; self.tensors.len()];
        self.inputs
            .iter()
            .chain(&self.outputs)
            .for_each(|&id| needed[id] = true);
        for node in self.nodes.iter().rev() {
            if needed[node.output] {
                node.inputs.iter().for_each(|&id| needed[id] = true);
            }
        }
        self.nodes.retain(|node| needed[node.output]);
        let mut numbers = Vec::new();
        for (tensor, needed) in std::mem::take(&mut self.tensors).into_iter().zip(needed) {
            numbers.push(self.tensors.len());
            self.tensors.extend(needed.then_some(tensor));
        }
        let in_nodes = self
            .nodes
            .iter_mut()
            .flat_map(|node| node.inputs.iter_mut().chain([&mut node.output]));
        for id in in_nodes.chain(&mut self.inputs).chain(&mut self.outputs) {
            *id = numbers[*id];
        }
    }
}
