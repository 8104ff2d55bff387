//! The paper's `compute()`, `goodList` and `compatibleList`, in the order of the listing.

use super::{
    Grp,
    list::{Entry, List, Mark},
};
use crate::NodeId;

/// A neighbour `u` and `list_u`, as `compute()` rewrites it.
type Message = (Entry, List);

impl Grp {
    /// Procedure `compute()`.
    pub(super) fn compute_list_and_view(&mut self) {
        let (v, dmax) = (self.v.id, self.config.dmax);
        let mut msg_set: Vec<Message> = (self.msg_set.iter())
            .filter_map(|(&u, received)| {
                Some((*received.list.get(u)?, List::clone(&received.list)))
            })
            .collect();

        // Checking the received lists.
        for (u, list_u) in &mut msg_set {
            list_u.retain(|w| w.mark == Mark::None || (w.id == v && w.mark == Mark::Single));
            if !self.good_list(list_u) {
                *list_u = List::only(*u, Mark::Single);
            } else if self.is_new(u.id) && !self.compatible_list(list_u) {
                *list_u = List::only(*u, Mark::Double);
            }
        }

        // Computing the list of ancestors' sets of v.
        let mut list_v = self.ancestors(&msg_set);

        // Removal of incoming lists containing too far nodes.
        if list_v.size() == dmax + 2 {
            for w in list_v.set(dmax + 1).filter(|w| self.yields_to(w)) {
                for (u, list_u) in &mut msg_set {
                    if list_u.has_at(dmax, w.id) {
                        *list_u = List::only(*u, Mark::Double);
                    }
                }
            }
            list_v = self.ancestors(&msg_set);
            list_v.retain(|w| w.position <= dmax);
        }
        self.list = list_v;

        self.update_quarantines();
        let admitted = self.quarantine.iter().filter(|(_, left)| **left == 0);
        self.view = admitted.map(|(&id, _)| id).collect();
        self.update_priorities(&msg_set);
    }

    /// Function `goodList`.
    fn good_list(&self, list: &List) -> bool {
        list.has_at(1, self.v.id) && list.size() <= self.config.dmax + 1 && !list.has_empty_set()
    }

    /// Function `compatibleList`, with the condition of the "Compatible lists" proposition.
    fn compatible_list(&self, list: &List) -> bool {
        let p = self.list.depth(|id| self.in_view(id)).unwrap_or(0);
        let q = list.depth(|id| !self.in_view(id)).unwrap_or(0);
        (0..=p).any(|i| {
            let mut members = self.list.set(i).filter(|w| self.in_view(w.id));
            members.all(|w| list.has_at(1, w.id)) && (p - i).min(i / 2) + 1 + q <= self.config.dmax
        })
    }

    /// `list_v ← (v)`, then `list_v ← ant(list_v, list_u)` for every message.
    fn ancestors(&self, msg_set: &[Message]) -> List {
        let alone = List::only(self.v, Mark::None);
        msg_set
            .iter()
            .fold(alone, |list_v, (_, list_u)| list_v.ant(list_u))
    }

    fn in_view(&self, id: NodeId) -> bool {
        self.view.binary_search(&id).is_ok()
    }

    /// Whether `u` is neither in the view nor on its way there, in quarantine.
    fn is_new(&self, u: NodeId) -> bool {
        !self.in_view(u) && !self.quarantine.contains_key(&u)
    }

    /// Whether `w` has the priority over `v`: as a node inside the group, by its group outside.
    fn yields_to(&self, w: &Entry) -> bool {
        if self.in_view(w.id) {
            w.priority() < self.v.priority()
        } else {
            (w.group, w.priority()) < (self.v.group, self.v.priority())
        }
    }

    /// The quarantine of new nodes is Dmax; that of the others decreases by 1.
    fn update_quarantines(&mut self) {
        let dmax = self.config.dmax;
        let left = |id| match self.quarantine.get(&id) {
            _ if id == self.v.id => 0,
            Some(&left) => left.min(dmax).saturating_sub(1),
            None => dmax,
        };
        let unmarked = self.list.entries().iter().filter(|w| w.mark == Mark::None);
        self.quarantine = unmarked.map(|w| (w.id, left(w.id))).collect();
    }

    /// Oldness is a logical clock that stops inside a group. A group has its best member's priority.
    fn update_priorities(&mut self, msg_set: &[Message]) {
        if self.view.len() == 1 {
            let heard = msg_set.iter().map(|(u, _)| u.oldness);
            self.v.oldness = heard.fold(self.v.oldness, u32::max).saturating_add(1);
        }
        let v = self.v.id;
        let others = self
            .list
            .entries()
            .iter()
            .filter(|w| w.id != v && self.in_view(w.id));
        self.v.group = others
            .map(Entry::priority)
            .fold(self.v.priority(), Ord::min);
        self.list.retain(|w| w.id != v);
        self.list = self.list.plus(&List::only(self.v, Mark::None));
    }
}
