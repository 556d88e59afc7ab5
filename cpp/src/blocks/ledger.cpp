#include "blocks/ledger.hpp"

#include <algorithm>
#include <utility>

#include "blocks/moments.hpp"
#include "support/text.hpp"

namespace mlp::detail {

Ledger::Ledger(const Evaluator& evaluator, std::vector<Series>& series, std::mutex& mutex,
               std::function<void()> poll)
    : evaluator_(evaluator), series_(series), mutex_(mutex), poll_(std::move(poll)) {
  for (std::size_t index = 0; index < series.size(); ++index) {
    const Series& each = series[index];
    const double sample_work = evaluator.series_work(each.term);
    accounts_.push_back({sample_work, each.moments.count});
    index_[key(each.term)] = index;
    work_ += sample_work * static_cast<double>(each.goal - each.moments.count);
    line_up(index);
  }
}

// Terms advance in step, and runs one after another, so that a solve cut short is still balanced.
void Ledger::line_up(std::size_t index) {
  const Series& series = series_[index];
  const std::uint64_t issued = accounts_[index].issued;
  if (issued >= series.goal) return;
  const double middle = static_cast<double>(issued) + (static_cast<double>(series.block) / 2);
  const double share =
      accounts_[index].sample_work > 0 ? middle / static_cast<double>(series.goal) : 0;
  const std::uint64_t run = series.term.first_target / evaluator_.request().points;
  turns_.emplace(static_cast<double>(run) + share, index);
}

std::optional<Block> Ledger::next() {
  const std::scoped_lock lock(mutex_);
  if (turns_.empty()) return std::nullopt;
  const std::size_t index = turns_.top().second;
  turns_.pop();
  const Series& series = series_[index];
  Account& account = accounts_[index];
  const std::uint64_t count = std::min(series.block, series.goal - account.issued);
  const Block block{series.term, account.issued, count,
                    account.sample_work * static_cast<double>(count)};
  account.issued += count;
  line_up(index);
  return block;
}

void Ledger::absorb(const Block& block, Moments moments) {
  const std::scoped_lock lock(mutex_);
  const auto found = index_.find(key(block.term));
  require(found != index_.end(), "the executor returned a block that it was never given");
  Series& series = series_[found->second];
  Account& account = accounts_[found->second];
  const std::size_t size = evaluator_.request().outputs() * series.term.targets;
  require(moments.count == block.count && moments.mean.size() == size &&
              moments.squares.size() == size && moments.low.size() == size &&
              moments.high.size() == size &&
              moments.scramble_means.size() == size * series.term.scrambles,
          "the executor returned sums that do not fit their block");
  require(block.first >= series.moments.count && block.first < account.issued &&
              account.early.emplace(block.first, std::move(moments)).second,
          "the executor returned a block twice");
  finished_work_ += account.sample_work * static_cast<double>(block.count);
  while (!account.early.empty() && account.early.begin()->first == series.moments.count) {
    merge(series.moments, account.early.begin()->second);
    account.early.erase(account.early.begin());
  }
}

double Ledger::finished_work() const {
  const std::scoped_lock lock(mutex_);
  return finished_work_;
}

bool Ledger::complete() const {
  return std::all_of(series_.begin(), series_.end(),
                     [](const Series& series) { return series.moments.count == series.goal; });
}

}  // namespace mlp::detail
