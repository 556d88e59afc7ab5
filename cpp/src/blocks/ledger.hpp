// One round's queue of blocks. It merges their sums in order, whatever order they arrive in.
#pragma once

#include <functional>
#include <map>
#include <mutex>
#include <queue>
#include <tuple>
#include <vector>

#include "blocks/evaluator.hpp"

namespace mlp::detail {

class Ledger final : public BlockQueue {
 public:
  // `mutex` guards the series.
  Ledger(const Evaluator& evaluator, std::vector<Series>& series, std::mutex& mutex,
         std::function<void()> poll);

  [[nodiscard]] const Tuning& tuning() const override { return evaluator_.tuning(); }
  [[nodiscard]] double work() const override { return work_; }
  std::optional<Block> next() override;
  void absorb(const Block& block, Moments moments) override;
  void poll() override { poll_(); }

  [[nodiscard]] const Evaluator& evaluator() const { return evaluator_; }
  [[nodiscard]] double finished_work() const;
  [[nodiscard]] bool complete() const;

 private:
  struct Account {
    double sample_work;
    std::uint64_t issued;
    std::map<std::uint64_t, Moments> early{};  // by first sample
  };
  using Key = std::tuple<int, int, std::uint64_t>;
  using Turn = std::pair<double, std::size_t>;

  static Key key(const Term& term) { return {term.level, term.refinement, term.first_target}; }
  void line_up(std::size_t index);

  const Evaluator& evaluator_;
  std::vector<Series>& series_;
  std::mutex& mutex_;
  std::function<void()> poll_;
  std::vector<Account> accounts_;
  std::map<Key, std::size_t> index_;
  std::priority_queue<Turn, std::vector<Turn>, std::greater<>> turns_;
  double work_ = 0;
  double finished_work_ = 0;
};

}  // namespace mlp::detail
