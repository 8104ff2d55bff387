//! Whether a set of nodes is connected within Dmax hops.

/// A link that works both ways, between two positions in a list of nodes.
pub(crate) type Edge = (usize, usize);

/// Whether every two of `size` nodes are at most `dmax` hops apart.
pub(crate) fn fits(size: usize, edges: &[Edge], dmax: u32) -> bool {
    if size <= 1 {
        return true;
    }
    if edges.len() < size - 1 {
        return false;
    }
    // Floods from 64 sources at once, one bit each.
    let mut reached = vec![0u64; size];
    let mut before = vec![0u64; size];
    (0..size).step_by(64).all(|first| {
        let sources = (size - first).min(64);
        let everyone = u64::MAX >> (64 - sources);
        reached.fill(0);
        for bit in 0..sources {
            reached[first + bit] = 1 << bit;
        }
        for _ in 0..dmax {
            before.copy_from_slice(&reached);
            for &(a, b) in edges {
                reached[a] |= before[b];
                reached[b] |= before[a];
            }
            if reached.iter().all(|&bits| bits == everyone) {
                return true;
            }
            if reached == before {
                break;
            }
        }
        false
    })
}

/// Two nodes that are furthest apart, and their distance; none if no path joins them.
pub(crate) fn furthest(size: usize, edges: &[Edge]) -> (Edge, Option<usize>) {
    let mut neighbours = vec![Vec::new(); size];
    for &(a, b) in edges {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let mut worst = ((0, 0), Some(0));
    for source in 0..size {
        let mut hops = vec![None; size];
        hops[source] = Some(0);
        let mut queue = std::collections::VecDeque::from([(source, 0)]);
        while let Some((node, distance)) = queue.pop_front() {
            if Some(distance) > worst.1 {
                worst = ((source, node), Some(distance));
            }
            for &next in &neighbours[node] {
                if hops[next].is_none() {
                    hops[next] = Some(distance + 1);
                    queue.push_back((next, distance + 1));
                }
            }
        }
        if let Some(unreached) = hops.iter().position(Option::is_none) {
            return ((source, unreached), None);
        }
    }
    worst
}
