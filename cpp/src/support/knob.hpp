#pragma once
#include <cstdlib>
#define K(name, preset)                                                                  \
  ([] {                                                                                  \
    static const double v = std::getenv(name) ? std::atof(std::getenv(name)) : (preset); \
    return v;                                                                            \
  }())
