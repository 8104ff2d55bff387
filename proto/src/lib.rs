//! The protobuf messages and gRPC services of grplab.
