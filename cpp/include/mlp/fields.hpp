// A struct's fields by name, for code that converts it to and from another language's records.
#pragma once

#include <tuple>

namespace mlp {

// For a T that MLP_FIELDS has declared: its `type` and its fields' `names`, and `of(value)`, which
// gives references to them.
template <class T>
struct Fields;

}  // namespace mlp

// Inside namespace mlp. It fails to compile unless it names as many fields as the struct has.
#define MLP_FIELDS(Type, ...)                          \
  template <>                                          \
  struct Fields<Type> {                                \
    static constexpr const char* type = #Type;         \
    static constexpr const char* names = #__VA_ARGS__; \
    static auto of(Type& whole) {                      \
      auto& [__VA_ARGS__] = whole;                     \
      return std::tie(__VA_ARGS__);                    \
    }                                                  \
  }
