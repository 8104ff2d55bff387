//! The node process of grplab.
