// What the operating system and a container leave to this process. An unknown limit is infinite.
// `root` is where /proc and /sys are looked for.
#pragma once

#include <string>

namespace mlp::detail {

// The bytes that this process can still fill. It reads a dozen files, so ask only for large needs.
double available_memory(const std::string& root = "");

// The bytes that it can still map under ulimit -v and ulimit -d, whether or not it fills them.
double available_address_space();

// The processors' worth of time that its control group may use, which need not be whole.
double cpu_quota(const std::string& root = "");

}  // namespace mlp::detail
