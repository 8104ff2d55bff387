//! The pages and exports that show a grplab run.
