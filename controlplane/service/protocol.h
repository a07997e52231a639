// The messages on the control socket, between the Client and the daemon's control thread. Scripts should use mldctl, as
// this protocol may change.
//
// A request is a line: a letter, a space and text. An answer is a series of frames, each a letter, a space, a number
// and a newline; output frames are followed by that many bytes.
#pragma once

#include <cstddef>
#include <string_view>

namespace mldsnoop::protocol {

inline constexpr std::string_view kDefaultSocket = "/run/mldsnoop/mldsnoopd.sock";
inline constexpr size_t kLongestRequest = 65536;

// Requests.
inline constexpr char kRunForText = 't';
inline constexpr char kRunForJson = 'j';
inline constexpr char kComplete = 'c';      // the output is a line for each suggestion: word, tab, help
inline constexpr char kSetDirectory = 'd';  // has no answer
inline constexpr char kCancel = 'x';        // ends the answer under way, and has none of its own

inline constexpr char kAtPrompt = 'p';  // has no answer; from now on, dangerous commands ask
inline constexpr char kConfirm = 'y';   // has no answer; the next command does not ask

// Frames.
inline constexpr char kOutput = 'o';
inline constexpr char kErrorOutput = 'e';
inline constexpr char kQuestion = 'a';      // the command has not run
inline constexpr char kEnd = 's';           // the number is the exit status
inline constexpr char kEndOfSession = 'q';  // likewise

}  // namespace mldsnoop::protocol
