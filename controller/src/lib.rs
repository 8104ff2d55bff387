//! The controller of grplab: runs, simulations, hunts, sweeps and the gRPC API.
