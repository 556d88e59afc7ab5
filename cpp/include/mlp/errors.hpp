// What the library throws. An exception from a user's function passes through unchanged.
#pragma once

#include <stdexcept>

namespace mlp {

class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// The problem, the method or an option makes no sense.
class InvalidArgument : public Error {
 public:
  using Error::Error;
};

// The method asks for more work than could ever finish.
class TooMuchWork : public InvalidArgument {
 public:
  using InvalidArgument::InvalidArgument;
};

// A function or a path gave NaN or infinity.
class NonFinite : public Error {
 public:
  using Error::Error;
};

// A NonFinite that comes from values growing without bound.
class Overflow : public NonFinite {
 public:
  using NonFinite::NonFinite;
};

}  // namespace mlp
