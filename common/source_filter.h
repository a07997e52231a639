// Sets of source addresses with RFC 9777's operators, and the INCLUDE and EXCLUDE filters made of them. They allocate,
// so only the control thread uses them: in the state machines, and to update the group table.
#pragma once

#include <initializer_list>

#include "common/address.h"

namespace mldsnoop {

// A sorted set of addresses. A+B is the union, A*B the intersection and A-B the difference.
class SourceSet {
 public:
  SourceSet() = default;
  SourceSet(std::initializer_list<IpAddress> addresses);

  // The set of these addresses, which may come in any order.
  static SourceSet of(std::vector<IpAddress> addresses);

  void assign(AddressList listed);
  // `address` must be greater than every member.
  void push_back(const IpAddress& address) { members_.push_back(address); }
  // Adds the address, or removes it if it is a member.
  void toggle(const IpAddress& address);
  void clear() { members_.clear(); }

  bool contains(const IpAddress& address) const;
  bool empty() const { return members_.empty(); }
  size_t size() const { return members_.size(); }
  auto begin() const { return members_.begin(); }
  auto end() const { return members_.end(); }
  std::span<const IpAddress> span() const { return members_; }
  AddressList list() const { return AddressList(members_); }
  // The first few members as text, and how many more there are.
  std::string summary() const;

  friend SourceSet operator+(const SourceSet& a, const SourceSet& b);
  friend SourceSet operator*(const SourceSet& a, const SourceSet& b);
  friend SourceSet operator-(const SourceSet& a, const SourceSet& b);
  // The sources in exactly one of the two.
  friend SourceSet operator^(const SourceSet& a, const SourceSet& b);
  bool operator==(const SourceSet&) const = default;

 private:
  void normalise();

  std::vector<IpAddress> members_;
};

// INCLUDE admits only the listed sources and EXCLUDE all but those. The default, INCLUDE of nothing, is "not
// listening".
struct SourceFilter {
  bool exclude = false;
  SourceSet sources;

  static SourceFilter any_source() { return {true, {}}; }
  bool admits(const IpAddress& source) const { return sources.contains(source) != exclude; }
  bool listens() const { return exclude || !sources.empty(); }
  bool operator==(const SourceFilter&) const = default;
};

// The difference between two filters, in a size that does not grow with what they have in common.
struct FilterChange {
  bool was_exclude = false;
  bool exclude = false;
  bool had_sources = false;
  bool has_sources = false;
  SourceSet toggled;  // the sources that exactly one of the two filters lists

  static FilterChange between(const SourceFilter& before, const SourceFilter& after) {
    return {before.exclude, after.exclude, !before.sources.empty(), !after.sources.empty(),
            before.sources ^ after.sources};
  }
  bool changes_mode() const { return was_exclude != exclude; }
  bool empty() const { return !changes_mode() && toggled.empty(); }
  bool listened() const { return was_exclude || had_sources; }
  bool listens() const { return exclude || has_sources; }
};

// The filter that admits what either admits (RFC 9777 section 4.2).
SourceFilter merge(const SourceFilter& a, const SourceFilter& b);

}  // namespace mldsnoop
