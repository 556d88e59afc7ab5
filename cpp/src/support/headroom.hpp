// How many threads the system will give. OpenMP ends the process if it is denied one.
#pragma once

namespace mlp::detail {

// The size of a team led by the calling thread: `wanted`, or fewer but at least 1. Under a limit,
// half of what is left stays free for the rest of the program.
int affordable_threads(int wanted);

}  // namespace mlp::detail
