#include "controlplane/console/output_filter.h"

#include <algorithm>

#include "common/errors.h"
#include "controlplane/console/grammar.h"

namespace mldsnoop {

OutputFilter::OutputFilter(std::string_view words) {
  constexpr auto kForms = std::to_array<std::pair<const char*, Kind>>({{"include TEXT...", Kind::include},
                                                                       {"exclude TEXT...", Kind::exclude},
                                                                       {"begin TEXT...", Kind::begin},
                                                                       {"count", Kind::count},
                                                                       {"no-more", Kind::none},
                                                                       {"match TEXT...", Kind::include},
                                                                       {"grep TEXT...", Kind::include},
                                                                       {"except TEXT...", Kind::exclude}});
  Grammar grammar;
  for (const auto& [pattern, kind] : kForms) grammar.add(pattern, "");
  grammar.set_low_priority({"except"});
  Grammar::Match match = grammar.parse(words);
  kind_ = kForms[match.pattern].second;
  for (const std::string_view text : split(match.arguments["TEXT"], "|")) texts_.push_back(lower_case(text));
}

bool OutputFilter::matches(std::string_view line) const {
  const std::string lowered = lower_case(line);
  return std::any_of(texts_.begin(), texts_.end(),
                     [&](const std::string& text) { return lowered.find(text) != std::string::npos; });
}

// Each piece of a reply consists of whole lines, so it can be filtered alone.
Reply OutputFilter::around(Reply reply) const {
  if (kind_ == Kind::none) return reply;
  return [filter = *this, reply = std::move(reply), lines = size_t{0}, has_begun = false](Format format,
                                                                                          std::string& out) mutable {
    if (format == Format::json) throw UsageError("a filter works on text, and not on JSON; leave one of them out");
    std::string piece;
    const Progress progress = reply(format, piece);
    for (std::string_view rest = piece; !rest.empty(); ++lines) {
      const std::string_view line = rest.substr(0, std::min(rest.find('\n'), rest.size() - 1) + 1);
      rest.remove_prefix(line.size());
      const bool is_match = filter.matches(line);
      has_begun |= is_match;
      if (filter.kind_ == Kind::begin ? has_begun
                                      : filter.kind_ != Kind::count && is_match == (filter.kind_ == Kind::include))
        out += line;
    }
    if (filter.kind_ == Kind::count && progress == Progress::done) out += std::to_string(lines) + " lines\n";
    return progress;
  };
}

}  // namespace mldsnoop
