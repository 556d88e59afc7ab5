// Containers' limits, read from made-up copies of /proc and /sys.
#include <unistd.h>

#include <cmath>
#include <filesystem>
#include <fstream>
#include <map>
#include <string>

#include "check.hpp"
#include "support/resources.hpp"

namespace mlp::test {
namespace {

struct Limits {
  double processors;
  double memory;
};

Limits limits_under(std::map<std::string, std::string> files) {
  namespace fs = std::filesystem;
  const fs::path root = fs::temp_directory_path() / ("mlp_limits_" + std::to_string(getpid()));
  files.emplace("proc/meminfo", "MemTotal: 9000 kB\nMemAvailable: 4000 kB\nSwapFree: 1000 kB\n");
  for (const auto& [name, content] : files) {
    fs::create_directories((root / name).parent_path());
    std::ofstream(root / name) << content;
  }
  const Limits found{detail::cpu_quota(root.string()), detail::available_memory(root.string())};
  fs::remove_all(root);
  return found;
}

TEST(outside_a_container_only_the_machine_limits) {
  const Limits found = limits_under({{"proc/self/cgroup", "1:cpu:/\n0::/\n"},
                                     {"sys/fs/cgroup/cpu.max", "max 100000\n"},
                                     {"sys/fs/cgroup/memory.max", "max\n"},
                                     {"sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n"},
                                     {"sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"}});
  CHECK(std::isinf(found.processors));
  CHECK(found.memory == 5000 * 1024);
}

TEST(the_tightest_group_of_version_2_counts_and_cached_files_do_not) {
  const Limits found =
      limits_under({{"proc/self/cgroup", "0::/pod/job\n"},
                    {"sys/fs/cgroup/pod/cpu.max", "75000 50000\n"},
                    {"sys/fs/cgroup/pod/job/cpu.max", "400000 100000\n"},
                    {"sys/fs/cgroup/pod/job/memory.max", "1000000\n"},
                    {"sys/fs/cgroup/pod/job/memory.current", "900000\n"},
                    {"sys/fs/cgroup/pod/job/memory.stat", "inactive_file 500000\nactive_file 1\n"},
                    {"sys/fs/cgroup/other/cpu.max", "1000 100000\n"}});
  CHECK(found.processors == 1.5);
  CHECK(found.memory == 600001);
}

TEST(a_group_of_version_1_is_found_at_its_path_or_at_the_top) {
  const Limits found =
      limits_under({{"proc/self/cgroup", "4:memory:/docker/a\n3:cpuset:/b\n2:cpu,cpuacct:/a\n"},
                    {"sys/fs/cgroup/cpu/a/cpu.cfs_quota_us", "200000\n"},
                    {"sys/fs/cgroup/cpu/a/cpu.cfs_period_us", "100000\n"},
                    {"sys/fs/cgroup/cpu/b/cpu.cfs_quota_us", "1000\n"},
                    {"sys/fs/cgroup/cpu/b/cpu.cfs_period_us", "100000\n"},
                    {"sys/fs/cgroup/memory/memory.limit_in_bytes", "1000000\n"},
                    {"sys/fs/cgroup/memory/memory.usage_in_bytes", "300000\n"}});
  CHECK(found.processors == 2);
  CHECK(found.memory == 700000);
}

}  // namespace
}  // namespace mlp::test
