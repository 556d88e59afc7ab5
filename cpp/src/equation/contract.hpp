// A problem's events, date by date, and what they do to a tile of paths.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "equation/payoff.hpp"

namespace mlp::detail {

// Whatever the events of one date are, u(t-) = max(offer, cash + u(t+) if the path goes on).
struct Settlement {
  Matrix cash{};            // null if none of them pays
  double* offer = nullptr;  // null if none is an Exercise; minus infinity where there is no choice

  // The stopping rule, for what a guide says of u(t+).
  [[nodiscard]] bool is_taken(std::size_t lane, double holding) const {
    return offer[lane] > cash[0][lane] + holding;
  }

  // Where it is, the offer becomes the cash and `going` becomes 0.
  void exercise(std::size_t lanes, const double* holding, double* going) const {
    for (std::size_t lane = 0; offer != nullptr && lane < lanes; ++lane) {
      if (!is_taken(lane, holding[lane])) continue;
      cash[0][lane] = offer[lane];
      going[lane] = 0;
    }
  }
};

class Contract {
 public:
  // Throws InvalidArgument.
  Contract(const Setting& setting, const Problem& problem, const Sampler& sampler);

  // Times that lie closer than this are one date.
  [[nodiscard]] double slack() const { return slack_; }

  // Earliest first. The last is T, whether or not anything happens then.
  [[nodiscard]] std::size_t dates() const { return dates_.size(); }
  [[nodiscard]] double remaining(std::size_t date) const { return dates_[date].remaining; }
  [[nodiscard]] bool offers(std::size_t date) const { return dates_[date].offers; }

  // Of the dates that a solve over that horizon sees before T: the first, and how many there are.
  [[nodiscard]] std::size_t first_within(double horizon) const;
  [[nodiscard]] std::size_t count_within(double horizon) const {
    return dates() - 1 - first_within(horizon);
  }
  [[nodiscard]] std::size_t offers_within(double horizon) const;

  [[nodiscard]] bool knocks_out() const { return knocks_out_; }
  [[nodiscard]] bool costly_calls() const { return costly_calls_; }
  [[nodiscard]] double work(std::size_t date) const;  // for one lane

  // In the lanes where `going` is 1, which becomes 0 where a path ends. x and its memory are
  // changed in place, and the result is in the arena.
  Settlement settle(Workspace& workspace, std::size_t date, std::size_t lanes, Matrix x,
                    double* going) const;

 private:
  enum class Kind : std::uint8_t { fixing, move, cashflow, knock_out, exercise };  // as in Event
  struct Clause {
    Kind kind;
    std::string name;
    std::optional<Caller> function{};  // the update, the move or the condition
    std::optional<Payoff> amount{};
  };
  // A function is given the time as its own event has it, so that it can look that up.
  struct Turn {
    std::size_t clause;
    double time;
  };
  struct Date {
    double remaining;
    std::vector<Turn> agenda{};
    bool pays = false;
    bool offers = false;
  };
  struct Occasion;

  void adopt(const Problem& problem, const Event& event);
  void arrange(std::vector<Turn> agenda);
  void carry_out(Occasion& occasion, const Turn& turn) const;
  void knock_out(Occasion& occasion, const Turn& turn) const;
  Matrix call(const Occasion& occasion, const Turn& turn, std::size_t lanes, Matrix x) const;
  void add_amount(const Occasion& occasion, const Turn& turn, const double* where, Matrix to) const;

  const Setting& setting_;
  const Sampler& sampler_;
  double slack_;
  bool never_owes_;  // holding on is known to be worth 0 or more
  std::vector<Clause> clauses_;
  std::vector<Date> dates_;
  bool knocks_out_ = false;
  bool costly_calls_ = false;
};

}  // namespace mlp::detail
