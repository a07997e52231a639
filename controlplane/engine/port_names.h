// The name of each port number, now and at the time of a notice. A detached port's number is used again.
#pragma once

#include <deque>
#include <string>

#include "controlplane/insight/journal.h"

namespace mldsnoop {

class PortNames {
 public:
  // For the notices after `sequence`.
  void give(PortId port, const std::string& name, uint64_t sequence) {
    std::deque<Term>& terms = terms_[port];
    if (!terms.empty() && terms.back().name == name) return;
    terms.push_back({name, sequence});
    if (terms.size() > kMostTerms) terms.pop_front();
  }

  // A vacant number keeps its last.
  const std::string& latest(PortId port) const { return terms_.at(port).back().name; }
  std::string of(const Notice& notice) const {
    const std::deque<Term>& terms = terms_.at(notice.port);
    const auto term =
        std::find_if(terms.rbegin(), terms.rend(), [&](const Term& each) { return each.after < notice.sequence; });
    return term != terms.rend() ? term->name : "(gone)";
  }

 private:
  static constexpr size_t kMostTerms = 512;

  struct Term {
    std::string name;
    uint64_t after;
  };

  std::map<PortId, std::deque<Term>> terms_;
};

}  // namespace mldsnoop
