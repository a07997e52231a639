// Sets of sources in RFC 9777's notation, and the filters made of them.
#pragma once

#include <initializer_list>

#include "common/address.h"

namespace mldsnoop {

// Sorted and free of duplicates. A+B is the union, A*B the intersection and A-B the difference.
class SourceSet {
 public:
  SourceSet() = default;
  SourceSet(std::initializer_list<Ipv6Address> addresses);

  // Takes the addresses as a message lists them: 16 bytes each, in any order.
  void assign(Bytes packed);
  // `address` must be greater than every member.
  void push_back(const Ipv6Address& address) { members_.push_back(address); }
  void clear() { members_.clear(); }

  bool contains(const Ipv6Address& address) const;
  bool empty() const { return members_.empty(); }
  size_t size() const { return members_.size(); }
  auto begin() const { return members_.begin(); }
  auto end() const { return members_.end(); }
  std::span<const Ipv6Address> span() const { return members_; }
  // The first few, and how many more there are.
  std::string summary() const;

  friend SourceSet operator+(const SourceSet& a, const SourceSet& b);
  friend SourceSet operator*(const SourceSet& a, const SourceSet& b);
  friend SourceSet operator-(const SourceSet& a, const SourceSet& b);
  // The sources in exactly one of the two.
  friend SourceSet operator^(const SourceSet& a, const SourceSet& b);
  bool operator==(const SourceSet&) const = default;

 private:
  void normalise();

  std::vector<Ipv6Address> members_;
};

// INCLUDE admits only the listed sources and EXCLUDE all but those. The default, INCLUDE of nothing, is "not
// listening".
struct SourceFilter {
  bool exclude = false;
  SourceSet sources;

  static SourceFilter any_source() { return {true, {}}; }
  bool admits(const Ipv6Address& source) const { return sources.contains(source) != exclude; }
  bool listens() const { return exclude || !sources.empty(); }
  bool operator==(const SourceFilter&) const = default;
};

// The filter that admits what either admits (RFC 9777 section 4.2).
SourceFilter merge(const SourceFilter& a, const SourceFilter& b);

}  // namespace mldsnoop
