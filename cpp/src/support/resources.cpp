#include "support/resources.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <fstream>
#include <limits>
#include <locale>
#include <optional>
#include <sstream>
#include <vector>

namespace mlp::detail {
namespace {

constexpr double no_limit = std::numeric_limits<double>::infinity();
constexpr double kibibyte = 1024;

// Number `index` after `key`, on the first line that starts with `key`. Control groups
// write "max" or -1 for none.
std::optional<double> number_in(const std::string& path, const std::string& key = "",
                                int index = 0) {
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) {
    if (line.rfind(key, 0) != 0) continue;
    std::istringstream words(line.substr(key.size()));
    words.imbue(std::locale::classic());
    double number = -1;
    for (int word = 0; word <= index; ++word) words >> number;
    return words && number >= 0 ? std::optional(number) : std::nullopt;
  }
  return std::nullopt;
}

// The folders of this process's group and of those above it, in both versions of the interface.
// A container often sees its own group at the top, and then the others do not exist.
std::vector<std::string> control_groups(const std::string& root, const std::string& controller) {
  const std::string unified = root + "/sys/fs/cgroup";
  const std::string separate = unified + "/" + controller;
  std::vector<std::string> folders{unified, separate};
  std::ifstream file(root + "/proc/self/cgroup");
  for (std::string line; std::getline(file, line);) {  // number:controllers:path
    const std::size_t first = line.find(':') + 1;
    const std::size_t last = line.find(":/", first);
    if (last == std::string::npos) continue;
    const std::string controllers = "," + line.substr(first, last - first) + ",";
    if (first != last && controllers.find("," + controller + ",") == std::string::npos) continue;
    for (std::string path = line.substr(last + 1); path.size() > 1; path.resize(path.rfind('/'))) {
      folders.push_back((first == last ? unified : separate) + path);
    }
  }
  return folders;
}

// Cached files count as used, but give way when the memory is wanted.
double left_in_group(const std::string& folder, const char* limit, const char* usage,
                     const std::string& prefix) {
  const std::optional<double> most = number_in(folder + limit);
  if (!most) return no_limit;
  const std::string statistics = folder + "/memory.stat";
  const double cached = number_in(statistics, prefix + "active_file ").value_or(0) +
                        number_in(statistics, prefix + "inactive_file ").value_or(0);
  return *most - std::max(number_in(folder + usage).value_or(0) - cached, 0.0);
}

double left_in_machine(const std::string& root) {
  const std::string table = root + "/proc/meminfo";
  if (const std::optional<double> free = number_in(table, "MemAvailable:")) {
    return (*free + number_in(table, "SwapFree:").value_or(0)) * kibibyte;
  }
  const auto pages = static_cast<double>(sysconf(_SC_PHYS_PAGES));
  return pages > 0 ? pages * static_cast<double>(sysconf(_SC_PAGESIZE)) : no_limit;
}

double left_under_ulimit(decltype(RLIMIT_AS) resource, const char* usage) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return no_limit;
  const double used = number_in("/proc/self/status", usage).value_or(0) * kibibyte;
  return std::max(static_cast<double>(limit.rlim_cur) - used, 0.0);
}

}  // namespace

double available_address_space() {
  return std::min(left_under_ulimit(RLIMIT_AS, "VmSize:"),
                  left_under_ulimit(RLIMIT_DATA, "VmData:"));
}

double available_memory(const std::string& root) {
  double left = std::min(available_address_space(), left_in_machine(root));
  for (const std::string& folder : control_groups(root, "memory")) {
    left = std::min(
        {left, left_in_group(folder, "/memory.max", "/memory.current", ""),
         left_in_group(folder, "/memory.limit_in_bytes", "/memory.usage_in_bytes", "total_")});
  }
  return std::max(left, 0.0);
}

double cpu_quota(const std::string& root) {
  double quota = no_limit;
  const auto lower_to = [&](std::optional<double> time, std::optional<double> period) {
    if (time > 0.0 && period > 0.0) quota = std::min(quota, *time / *period);
  };
  for (const std::string& folder : control_groups(root, "cpu")) {
    lower_to(number_in(folder + "/cpu.max"), number_in(folder + "/cpu.max", "", 1));
    lower_to(number_in(folder + "/cpu.cfs_quota_us"), number_in(folder + "/cpu.cfs_period_us"));
  }
  return quota;
}

}  // namespace mlp::detail
