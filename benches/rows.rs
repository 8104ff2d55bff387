//! The workloads on which the radio is compared with outside references.

/// Beacons from nodes on a line, with 802.11p at 6 Mbps and a range of 250 m.
#[derive(Debug, Clone, Copy)]
pub struct Row {
    pub nodes: u32,
    pub spacing_m: u32,
    pub payload: u32,
    pub period_ms: u32,
}

pub const fn row(nodes: u32, spacing_m: u32, payload: u32, period_ms: u32) -> Row {
    Row {
        nodes,
        spacing_m,
        payload,
        period_ms,
    }
}

/// Delivery ratios of ns-3 3.37, each the mean of two seeds.
pub const NS3: [(Row, f64); 7] = [
    (row(3, 200, 1000, 10), 0.843),
    (row(20, 5, 300, 100), 0.998),
    (row(50, 4, 500, 100), 0.979),
    (row(100, 2, 500, 100), 0.871),
    (row(50, 40, 300, 100), 0.970),
    (row(100, 20, 500, 100), 0.908),
    (row(100, 12, 1000, 100), 0.736),
];

impl Row {
    pub fn scenario(&self, seconds: u32) -> String {
        let Self {
            nodes,
            spacing_m,
            payload,
            period_ms,
        } = self;
        format!(
            "duration: {seconds}s
protocol: {{ name: beacon, send_period: {period_ms}ms, payload: {payload} }}
topology: {{ shape: line, nodes: {nodes}, spacing: {spacing_m} }}"
        )
    }
}

/// A clique of 100 nodes whose frames, 232 µs each, add up to `load` times the channel's time.
pub fn aloha(load: f64, seconds: u32) -> String {
    let period = (100.0 * 232.0 / load).round();
    format!(
        "duration: {seconds}s
protocol: {{ name: beacon, send_period: {period}us, payload: 100 }}
radio: {{ mac: aloha }}
topology: {{ shape: clique, nodes: 100 }}"
    )
}
