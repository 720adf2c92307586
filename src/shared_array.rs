//! An array whose clones share everything that neither has changed.
//!
//! Each snapshot holds its own version of an index's directory. A
//! commit copies only the paths to the elements it changed.

use std::sync::Arc;

const FANOUT_BITS: u32 = 5;
const FANOUT: usize = 1 << FANOUT_BITS;

/// A sparse, unbounded array in which every element starts as `T::default()`.
#[derive(Clone)]
pub(crate) struct SharedArray<T> {
    root: Node<T>,
    /// How far to shift an index to find its child of the root.
    shift: u32,
}

#[derive(Clone)]
enum Node<T> {
    Untouched,
    Leaf(Arc<[T; FANOUT]>),
    Branch(Arc<[Node<T>; FANOUT]>),
}

impl<T> Default for SharedArray<T> {
    fn default() -> Self {
        Self { root: Node::Untouched, shift: 0 }
    }
}

impl<T: Clone + Default> SharedArray<T> {
    /// The element at `index`. `None` stands for a default that was never stored.
    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<&T> {
        self.leaf(index).map(|elements| &elements[index % FANOUT])
    }

    /// The first `count` elements of an array that was filled from the start.
    #[inline]
    pub(crate) fn first(&self, count: usize) -> impl Iterator<Item = &T> {
        (0..count).step_by(FANOUT).map_while(|index| self.leaf(index)).flatten().take(count)
    }

    /// Calls `visit` with every element that was stored, and with some defaults beside them.
    pub(crate) fn for_each(&self, visit: &mut dyn FnMut(&T)) {
        self.root.for_each(visit);
    }

    #[inline]
    fn leaf(&self, index: usize) -> Option<&[T; FANOUT]> {
        if index >> self.shift >= FANOUT {
            return None;
        }
        let (mut node, mut shift) = (&self.root, self.shift);
        loop {
            match node {
                Node::Untouched => return None,
                Node::Leaf(elements) => return Some(elements),
                Node::Branch(children) => node = &children[(index >> shift) % FANOUT],
            }
            shift -= FANOUT_BITS;
        }
    }

    /// The element at `index`, made private to this clone.
    pub(crate) fn get_mut(&mut self, index: usize) -> &mut T {
        while index >> self.shift >= FANOUT {
            let mut children = std::array::from_fn(|_| Node::Untouched);
            children[0] = std::mem::replace(&mut self.root, Node::Untouched);
            self.root = Node::Branch(Arc::new(children));
            self.shift += FANOUT_BITS;
        }
        self.root.get_mut(index, self.shift)
    }
}

impl<T: Clone + Default> Node<T> {
    fn for_each(&self, visit: &mut dyn FnMut(&T)) {
        match self {
            Self::Untouched => {}
            Self::Leaf(elements) => elements.iter().for_each(visit),
            Self::Branch(children) => children.iter().for_each(|child| child.for_each(visit)),
        }
    }

    fn get_mut(&mut self, index: usize, shift: u32) -> &mut T {
        match self {
            Self::Leaf(elements) => &mut Arc::make_mut(elements)[index % FANOUT],
            Self::Branch(children) => Arc::make_mut(children)[(index >> shift) % FANOUT]
                .get_mut(index, shift - FANOUT_BITS),
            Self::Untouched => {
                *self = match shift {
                    0 => Self::Leaf(Arc::new(std::array::from_fn(|_| T::default()))),
                    _ => Self::Branch(Arc::new(std::array::from_fn(|_| Self::Untouched))),
                };
                self.get_mut(index, shift)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn every_clone_keeps_the_contents_it_was_taken_with() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut array, mut model) = (SharedArray::<u64>::default(), HashMap::new());
        let mut versions = Vec::new();
        for value in 1..2000 {
            let magnitude = random.u32(1..=value.min(32) as u32);
            let index = random.u64(..1 << magnitude) as usize;
            *array.get_mut(index) = value;
            model.insert(index, value);
            if value % 100 == 0 {
                versions.push((array.clone(), model.clone()));
            }
        }
        for (array, expected) in versions {
            for index in model.keys() {
                let found = array.get(*index).copied().unwrap_or(0);
                assert_eq!(found, expected.get(index).copied().unwrap_or(0));
            }
        }
    }
}
