//! Judges the views of a grplab run against its true topology.
