//! The radio model and message relay of grplab.
