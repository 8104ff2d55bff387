//! The figures of a run that a scenario can bound and a sweep can plot.

use serde::{Deserialize, Serialize};

/// What a measure is counted in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Unit {
    /// From 0 to 1.
    Share,
    /// A time.
    Seconds,
    /// How often something happened.
    Count,
    /// A size of a group or view.
    Nodes,
    /// A mean number of frames.
    Frames,
    /// A rate of sending.
    BytesPerSecond,
    /// How often something happens to a node in a second.
    PerNodeSecond,
}

macro_rules! measures {
    ($($variant:ident $name:literal $topic:ident $unit:ident $title:literal $meaning:literal;)*) => {
        /// One figure of a run.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
        pub enum Measure {
            $(#[doc = $meaning] #[serde(rename = $name)] $variant,)*
        }

        impl Measure {
            /// All of them, in the order they are shown.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name used in scenarios and results.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }

            /// The name used in sentences.
            pub fn title(self) -> &'static str {
                match self { $(Self::$variant => $title),* }
            }

            /// What it says, in a sentence.
            pub fn meaning(self) -> &'static str {
                match self { $(Self::$variant => $meaning),* }
            }

            /// The heading that it is shown under.
            pub fn topic(self) -> &'static str {
                match self { $(Self::$variant => stringify!($topic)),* }
            }

            /// What it is counted in.
            pub fn unit(self) -> Unit {
                match self { $(Self::$variant => Unit::$unit),* }
            }
        }
    };
}

// Name, topic, unit, title and meaning. The checker's `Summary::measure` gives the values.
measures! {
    GroupedShare "grouped_share" Groups Share "grouped share"
        "Time that a node spends in a valid group of two or more.";
    ValidShare "valid_share" Groups Share "valid share"
        "Time that a node spends in a valid group, or alone.";
    MeanGroupSize "mean_group_size" Groups Nodes "mean group size"
        "The size of a node's group; 1 while the members disagree.";
    MeanViewSize "mean_view_size" Groups Nodes "mean view size"
        "The size of a node's view, whether others share it or not.";
    GroupLifetime "group_lifetime" Groups Seconds "mean group lifetime"
        "How long a group lasts, while members come and go.";
    MembershipDuration "membership_duration" Groups Seconds "mean membership duration"
        "How long a node stays in one group.";
    ReaffiliationRate "reaffiliation_rate" Groups PerNodeSecond "re-affiliation rate"
        "How often a node joins a group, after its first.";
    Notice "notice" Timing Seconds "median time to notice a break"
        "How long a node keeps a view that no longer fits.";
    LongestNotice "longest_notice" Timing Seconds "longest time to notice a break"
        "The longest that a node kept a view that no longer fitted.";
    TimeBetweenRemovals "time_between_removals" Removals Seconds "node-time between removals"
        "How long a node goes without losing a member.";
    ForcedRemovals "forced_removals" Removals Count "forced removals"
        "Members dropped because the network broke the group.";
    ExcusedRemovals "excused_removals" Removals Count "excused removals"
        "Members dropped after lost frames or corruption.";
    UnforcedRemovals "unforced_removals" Removals Count "unforced removals"
        "Members dropped for no reason. There should be none.";
    LastViewChange "last_view_change" Timing Seconds "last view change"
        "When a view last changed, from the start of the run.";
    DeliveryRatio "delivery_ratio" Radio Share "delivery ratio"
        "Frames received, of those sent within range.";
    CollisionRatio "collision_ratio" Radio Share "collision ratio"
        "Frames lost to collisions, of those sent within range.";
    ChannelLoad "channel_load" Radio Share "channel load"
        "Time in which a node sends, or has a frame nearby.";
    BytesPerNodeSecond "bytes_per_node_second" Radio BytesPerSecond "traffic sent per node"
        "What the protocol costs, without the radio's headers.";
    IpDelivery "ip_delivery" IP Share "delivery of IP packets"
        "Packets that reached their destination, of those that left their source.";
    IpLatency "ip_latency" IP Seconds "mean latency of IP packets"
        "The time from a packet's source to its destination.";
    IpLongestLatency "ip_longest_latency" IP Seconds "longest latency of IP packets"
        "The longest that a packet took to its destination.";
    IpThroughput "ip_throughput" IP BytesPerSecond "throughput of IP packets"
        "Bytes that reached their destinations, with IP headers.";
    MessageDelivery "message_delivery" Messages Share "delivery of messages"
        "Members that got a message sent to their group.";
    DeliveryToStaying "delivery_to_staying" Messages Share "delivery to members that stay"
        "The same, among those that stayed members.";
    MessageLatency "message_latency" Messages Seconds "99th percentile of message latency"
        "99% of deliveries took at most this long.";
    FramesPerMessage "frames_per_message" Messages Frames "frames for each message"
        "Frames that carried a message or asked for one.";
    RefusedMessages "refused_messages" Messages Count "refused messages"
        "Messages beyond their sender's rate.";
    Misdelivered "misdelivered" Messages Count "misdelivered messages"
        "Deliveries to an outsider, or for the second time.";
    VehicleCollisions "vehicle_collisions" Road Count "vehicle collisions"
        "Times that a vehicle ran into another, with a radio or without.";
    HardBrakings "hard_brakings" Road Count "hard brakings"
        "Times that a vehicle braked at more than 0.4 g.";
    MeanTravelTime "mean_travel_time" Road Seconds "mean travel time"
        "How long a vehicle took from entering to the end of its route.";
}

impl Measure {
    /// The measure with this [`name`](Self::name).
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|it| it.name() == name)
    }

    /// Whether it is taken from the nodes' views, and so means nothing in a run without groups.
    pub fn is_about_groups(self) -> bool {
        self.topic() != "Radio" && !self.is_about_ip() && !self.is_about_road()
    }

    /// Whether only a run with SUMO has it.
    pub fn is_about_road(self) -> bool {
        self.topic() == "Road"
    }

    /// Whether only a run with IP packets has it.
    pub fn is_about_ip(self) -> bool {
        self.topic() == "IP"
    }

    /// Whether only a run with group messages has it.
    pub fn is_about_messages(self) -> bool {
        self.topic() == "Messages"
    }
}
