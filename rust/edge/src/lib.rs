//! A small compiler and bit-exact engine for int8 and binarised networks.
