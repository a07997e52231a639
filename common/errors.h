// The two exceptions by which a program or a console command fails. Each message is one line that says what to do. Any
// thread but a worker may throw them.
#pragma once

#include <cerrno>
#include <stdexcept>
#include <string>
#include <system_error>

namespace mldsnoop {

// A wrong call, setting or command: exit status 2.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Anything else that goes wrong: exit status 1.
class Failure : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

inline std::string error_text(int code = errno) { return std::generic_category().message(code); }

}  // namespace mldsnoop
