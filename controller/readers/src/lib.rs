//! Readers for mobility traces and network topologies.
