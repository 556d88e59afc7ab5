#include "equation/contract.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>

#include "support/text.hpp"
#include "tiles/subset.hpp"

namespace mlp::detail {
namespace {

// Of T. It is far above what adding up daily steps leaves, and a few hundredths of a second a year.
constexpr double date_rounding = 1e-9;

constexpr std::array event_names{"Fixing", "Move", "Cashflow", "KnockOut", "Exercise"};

bool never_negative(const Amount& amount) {
  if (const auto* number = std::get_if<double>(&amount)) return *number >= 0;
  const auto* builtin = std::get_if<BuiltinTerminal>(&amount);
  return builtin != nullptr && (builtin->kind == Terminal::call || builtin->kind == Terminal::put);
}

// Whether f is known to be 0 where u and z are.
bool keeps_zero(const Problem& problem) {
  constexpr std::array pricing{Nonlinearity::discount, Nonlinearity::cva,
                               Nonlinearity::default_risk, Nonlinearity::two_rates};
  const auto* builtin = std::get_if<BuiltinNonlinearity>(&problem.f);
  if (builtin == nullptr) return std::holds_alternative<std::monostate>(problem.f);
  return problem.u_low <= 0 && problem.u_high >= 0 &&
         std::find(pricing.begin(), pricing.end(), builtin->kind) != pricing.end();
}

}  // namespace

// One date's events, as far as they have got on a tile.
struct Contract::Occasion {
  Workspace& workspace;
  std::size_t lanes;
  Matrix x;
  double* going;
  Settlement settlement{};
};

Contract::Contract(const Setting& setting, const Problem& problem, const Sampler& sampler)
    : setting_(setting),
      sampler_(sampler),
      slack_(date_rounding * problem.T),
      never_owes_(never_negative(amount_of(problem)) && keeps_zero(problem)) {
  require(problem.events.empty() || !problem.forward_time,
          "events cannot be combined with an initial value problem, whose time runs against the "
          "paths: state it with a terminal condition g");
  std::vector<Turn> agenda;
  for (const Event& event : problem.events) {
    adopt(problem, event);
    for (const double time : std::visit([](const auto& each) { return each.times; }, event)) {
      require(std::isfinite(time) && time <= problem.T + slack_, std::setprecision(15),
              clauses_.back().name, " has the time ", time, ", and T is ", problem.T,
              ": give finite year fractions up to T, as in (date - today).days / 365");
      agenda.push_back({clauses_.size() - 1, time});
    }
  }
  arrange(std::move(agenda));
}

void Contract::adopt(const Problem& problem, const Event& event) {
  const std::string owner = text("events[", clauses_.size(), "]");
  Clause& clause = clauses_.emplace_back(
      Clause{static_cast<Kind>(event.index()), text(event_names.at(event.index()), " ", owner)});
  const std::initializer_list<Argument> allowed{Argument::t, Argument::x, Argument::m};
  const auto set_function = [&](const Function& function, const char* field, std::size_t outputs) {
    clause.function.emplace(setting_, function, text(owner, ".", field), outputs, allowed);
    costly_calls_ = costly_calls_ || function.costly_calls;
  };
  const auto set_amount = [&](const Amount& amount, const char* field) {
    clause.amount.emplace(setting_, amount, sampler_, text(owner, ".", field), allowed);
    costly_calls_ = costly_calls_ || clause.amount->costly_calls();
  };
  if (const auto* fixing = std::get_if<Fixing>(&event)) {
    require(setting_.memory > 0, clause.name,
            " updates the memory m, but the problem has no m0: give m0, its first value");
    set_function(fixing->update, "update", setting_.memory);
  } else if (const auto* move = std::get_if<Move>(&event)) {
    set_function(move->to, "to", setting_.dim);
  } else if (const auto* cashflow = std::get_if<Cashflow>(&event)) {
    set_amount(cashflow->amount, "amount");
    never_owes_ = never_owes_ && never_negative(cashflow->amount);
  } else if (const auto* barrier = std::get_if<KnockOut>(&event)) {
    set_function(barrier->when, "when", 1);
    set_amount(barrier->rebate, "rebate");
    never_owes_ = never_owes_ && never_negative(barrier->rebate);
    knocks_out_ = true;
  } else {
    // Without a comparison principle, no stopping rule gives a lower bound.
    require(setting_.components == 1,
            "Exercise cannot be combined with a system: solve each component on its own");
    require(!problem.partner,
            "Exercise cannot be combined with a non-local f: drop the partner, or the Exercise");
    set_amount(std::get<Exercise>(event).payoff.value_or(amount_of(problem)), "payoff");
  }
}

void Contract::arrange(std::vector<Turn> agenda) {
  const double T = setting_.clock.T;
  std::sort(agenda.begin(), agenda.end(),
            [](const Turn& a, const Turn& b) { return a.time < b.time; });
  for (const Turn& turn : agenda) {
    const double remaining = turn.time < T - slack_ ? T - turn.time : 0;
    if (dates_.empty() || remaining < dates_.back().remaining - slack_)
      dates_.push_back({remaining});
    dates_.back().agenda.push_back(turn);
  }
  require(dates_.size() <= max_dates, "the events have ", dates_.size(),
          " distinct dates, above the limit of ", max_dates, ": give fewer");
  if (dates_.empty() || dates_.back().remaining > 0) dates_.push_back({0});
  for (Date& date : dates_) {
    std::sort(date.agenda.begin(), date.agenda.end(), [](const Turn& a, const Turn& b) {
      return std::pair(a.clause, a.time) < std::pair(b.clause, b.time);
    });
    const auto same = [](const Turn& a, const Turn& b) { return a.clause == b.clause; };
    date.agenda.erase(std::unique(date.agenda.begin(), date.agenda.end(), same), date.agenda.end());
    for (const Turn& turn : date.agenda) {
      const Clause& clause = clauses_[turn.clause];
      date.pays = date.pays || (clause.amount && !clause.amount->vanishes());
      date.offers = date.offers || clause.kind == Kind::exercise;
    }
    date.pays = date.pays || date.offers;
  }
}

std::size_t Contract::first_within(double horizon) const {
  const auto passed = [&](const Date& date) { return date.remaining >= horizon - slack_; };
  return static_cast<std::size_t>(std::partition_point(dates_.begin(), dates_.end() - 1, passed) -
                                  dates_.begin());
}

std::size_t Contract::offers_within(double horizon) const {
  std::size_t count = 0;
  for (std::size_t date = first_within(horizon); date + 1 < dates(); ++date)
    count += offers(date) ? 1 : 0;
  return count;
}

double Contract::work(std::size_t date) const {
  constexpr double bookkeeping = 3;
  const double call = bookkeeping + static_cast<double>(setting_.state_rows());
  return call * (costly_calls_ ? 2 : 1) * static_cast<double>(dates_[date].agenda.size());
}

Settlement Contract::settle(Workspace& workspace, std::size_t date, std::size_t lanes, Matrix x,
                            double* going) const {
  Occasion occasion{workspace, lanes, x, going};
  Settlement& settlement = occasion.settlement;
  if (dates_[date].pays) settlement.cash = cleared(workspace.arena, setting_.components, lanes);
  if (dates_[date].offers) {
    settlement.offer = workspace.arena.row(lanes);
    std::fill_n(settlement.offer, lanes, -unbounded);
  }
  const Cost before = workspace.cost;  // an amount is not g, and is not counted as that
  for (const Turn& turn : dates_[date].agenda) {
    const Arena::Scope scope(workspace.arena);
    carry_out(occasion, turn);
  }
  workspace.cost = before;
  // A holder who can see that the path ends on this very date has nothing to weigh.
  for (std::size_t lane = 0; settlement.offer != nullptr && lane < lanes; ++lane) {
    if (going[lane] != 0) continue;
    settlement.cash[0][lane] = std::max(settlement.cash[0][lane], settlement.offer[lane]);
    settlement.offer[lane] = -unbounded;
  }
  return settlement;
}

void Contract::carry_out(Occasion& occasion, const Turn& turn) const {
  Arena& arena = occasion.workspace.arena;
  const Settlement& settlement = occasion.settlement;
  const Clause& clause = clauses_[turn.clause];
  if (clause.kind == Kind::knock_out) return knock_out(occasion, turn);
  if (clause.kind == Kind::cashflow)
    return add_amount(occasion, turn, occasion.going, settlement.cash);
  if (clause.kind == Kind::exercise) {
    const Matrix total = repeated(arena, {1, occasion.lanes}, 1, settlement.cash);
    add_amount(occasion, turn, occasion.going, total);
    for (std::size_t lane = 0; lane < occasion.lanes; ++lane) {
      // Out of the money, the choice would be between a guide's errors and 0.
      const bool futile = never_owes_ && total[0][lane] <= settlement.cash[0][lane];
      if (occasion.going[lane] != 0 && !futile)
        settlement.offer[lane] = std::max(settlement.offer[lane], total[0][lane]);
    }
    return;
  }
  const Subset going(arena, occasion.lanes, occasion.going);
  if (going.size() == 0) return;
  const Matrix next =
      call(occasion, turn, going.size(), going.take(setting_.state_rows(), occasion.x));
  if (clause.kind == Kind::fixing)
    return going.put(setting_.memory, next, occasion.x.from_row(setting_.dim));
  sampler_.land(occasion.workspace, going.size(), next, clause.name,
                "return the new x, and keep it in the domain, as in maximum(x - dividend, 0)");
  going.put(setting_.dim, next, occasion.x);
}

void Contract::knock_out(Occasion& occasion, const Turn& turn) const {
  Arena& arena = occasion.workspace.arena;
  const Subset going(arena, occasion.lanes, occasion.going);
  if (going.size() == 0) return;
  const Matrix answers =
      call(occasion, turn, going.size(), going.take(setting_.state_rows(), occasion.x));
  double doubt = 0;
  for (std::size_t lane = 0; lane < going.size(); ++lane)
    doubt = std::max(doubt, std::abs(answers[0][lane] * (1 - answers[0][lane])));
  if (doubt > 0 && !occasion.workspace.trial) {
    const auto is_neither = [](double answer) { return answer != 0 && answer != 1; };
    require(false, "the condition of ", clauses_[turn.clause].name, " gave ",
            *std::find_if(answers[0], answers[0] + going.size(), is_neither),
            ": return true or false, as in x[:, 0] < 95");
  }
  // On trial, a condition may have no value.
  for (std::size_t lane = 0; occasion.workspace.trial && lane < going.size(); ++lane)
    answers[0][lane] = answers[0][lane] == 1 ? 1 : 0;
  const Matrix hit = going.whole() ? answers : arena.rows({1, occasion.lanes});
  going.spread(1, answers, hit);
  add_amount(occasion, turn, hit[0], occasion.settlement.cash);
  setting_.kernels.subtract({1, occasion.lanes}, as_row(occasion.going), hit);
}

Matrix Contract::call(const Occasion& occasion, const Turn& turn, std::size_t lanes,
                      Matrix x) const {
  Arena& arena = occasion.workspace.arena;
  const Caller& function = *clauses_[turn.clause].function;
  const Matrix out = arena.rows({function.outputs(), lanes});
  function(occasion.workspace, lanes,
           function.inputs_at(arena, {turn.time, lanes, x, sampler_.logarithmic()}), out);
  return out;
}

void Contract::add_amount(const Occasion& occasion, const Turn& turn, const double* where,
                          Matrix to) const {
  const Payoff& amount = *clauses_[turn.clause].amount;
  if (amount.vanishes()) return;
  Arena& arena = occasion.workspace.arena;
  const Subset paid(arena, occasion.lanes, where);
  if (paid.size() == 0) return;
  const Extent extent{setting_.components, occasion.lanes};
  const Matrix amounts = arena.rows(extent);
  const Matrix own = paid.room(extent.rows, amounts);
  amount(occasion.workspace, paid.size(), paid.take(setting_.state_rows(), occasion.x), own,
         turn.time);
  paid.spread(extent.rows, own, amounts);
  setting_.kernels.add(extent, to, amounts);
}

}  // namespace mlp::detail
