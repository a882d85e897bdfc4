//! Compiles and runs the examples of the README and the manual as tests.

#[cfg(doctest)]
#[doc = include_str!("../../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../../docs/extending.md")]
struct Extending;
