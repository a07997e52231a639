// Whatever `set` accepts, `save` writes so that it loads again to the same settings.
#include <gtest/gtest.h>

#include <random>
#include <set>

#include "common/errors.h"
#include "common/text.h"
#include "controlplane/config/config_editor.h"

namespace mldsnoop {
namespace {

// Each kind of value has some that it accepts.
const std::vector<std::string> kUsualValues{"1",
                                            "2",
                                            "3",
                                            "10",
                                            "1500",
                                            "4094",
                                            "1m30s",
                                            "250ms",
                                            "1.5 s",
                                            "9777",
                                            "[::]:9777",
                                            "localhost:80",
                                            "fe80::1/64",
                                            "192.0.2.1",
                                            "0200.00aa.bbcc",
                                            "ff3x::/32",
                                            "ff15::/16 239.0.0.0/8",
                                            "232.0.0.0/8,",
                                            "10 - 20, 30",
                                            "ff15::1%10",
                                            "2001:db8::1 @ ff3e::1, 239.1.1.1",
                                            "192.0.2.1@232.1.0.0/16",
                                            "net_pcap0, iface=a",
                                            "bond:a+b",
                                            "wheel",
                                            "sport, 239.1.1.0/24",
                                            "192.0.2.1 @ sport",
                                            "sport % 10,ff15::/16%11",
                                            "8 Mbit/s",
                                            ""};
const std::vector<std::string> kAwkwardPieces{
    "\"",     "'",        "\u201c", "\u201d", "\u2018", "\u2019", "\u00ab", "`",  "#",    ";",    "=",
    ",",      " ",        "  ",     "\t",     "\\",     "\\n",    "[",      "]",  "%",    "$",    "{}",
    "\u00a0", "\ufeff",   "\u2028", "\u0085", "\u00e9", "\xe9",   "\n",     "\r", "\x1a", "\x7f", std::string(1, '\0'),
    "a",      "Lobby TV", "none",   "port.a"};
const std::vector<std::string> kOddPortNames{"a",       "A",      "eth0.10", "Gi1/0/1", "0000:03:00.0",
                                             "a.",      "a..b",   ":",       "_",       "all",
                                             "vlan.10", "port.a", "a.pvid",  "10",      std::string(32, 'x')};

const std::vector<std::string> kOddSectionNames{"sport", "Sport", "10", "a-b_c", "profile", "vlan"};

std::vector<const Setting*> every_setting() {
  std::vector<const Setting*> all;
  for (const auto* table : {&setting_table(), &channel_setting_table()}) {
    for (const Setting& setting : *table) all.push_back(&setting);
  }
  return all;
}

class RandomOperator {
 public:
  explicit RandomOperator(unsigned seed) : random_(seed) {}

  // Returns whether the key took the value.
  bool set(Config& config, const Setting& setting) {
    try {
      config.set_all(keys_of(setting), value_for(setting), "");
      return true;
    } catch (const UsageError&) {
      return false;
    }
  }

  void unset_or_detach(Config& config) {
    if (const auto entries = config.entries(); !entries.empty()) config.unset(pick(entries).first);
    if (const auto port = config.find_port(pick(kOddPortNames))) config.remove_port(*port);
    config.remove_channel(pick(kOddSectionNames));
    config.remove_profile(pick(kOddSectionNames));
    config.add_profile(pick(kOddSectionNames), "");
  }

 private:
  template <class T>
  T pick(const std::vector<T>& choices) {
    return choices[random_() % choices.size()];
  }

  std::vector<SettingKey> keys_of(const Setting& setting) {
    std::vector<std::string> owners;
    if (setting.scope == Scope::channel)
      return SettingKey::parse("channels." + pick(kOddSectionNames) + "." + setting.name);
    if (setting.name != "device" && setting.name != "profile") owners.emplace_back();
    if (setting.name != "device" && setting.scope != Scope::appliance)
      owners.push_back("profile." + pick(kOddSectionNames) + ".");
    if (setting.belongs_to(Scope::port)) owners.insert(owners.end(), 2, "port." + pick(kOddPortNames) + ".");
    if (setting.belongs_to(Scope::vlan))
      owners.insert(owners.end(), 2,
                    "vlan." + pick<std::string>({"1", "10", "11", "4094", "10-11", "10-30", "20-40"}) + ".");
    return SettingKey::parse(pick(owners) + setting.name);
  }

  std::string value_for(const Setting& setting) {
    std::vector<std::string> own = setting.keywords();
    own.push_back(setting.default_text());
    std::string value = pick(random_() % 2 == 0 ? own : kUsualValues);
    const unsigned pieces = setting.style != ValueStyle::fixed ? random_() % 5 : random_() % 4 / 3;
    for (unsigned count = 0; count < pieces; ++count)
      value.insert(pick<size_t>({0, value.size(), value.size()}), pick(kAwkwardPieces));
    return value;
  }

  std::mt19937 random_;
};

TEST(Saving, EveryKeyLoadsAgainAsItWasSet) {
  std::set<const Setting*> tried;
  for (unsigned seed = 0; seed < 12; ++seed) {
    RandomOperator someone(seed);
    Config config;
    std::string file = seed % 2 == 0
                           ? ""
                           : "# Rack 4\r\n[vlan.10-11]\r\nquerier = off ; ours\r\n[port.a]\r\ndescription = x#y\r\n"
                             "[channels.sport]\r\ngroups = ff15::1\r\n[profile.10]\r\n[vlan.20-40]\r\nprofile = 10\r\n";
    for (unsigned round = 0; round < 3; ++round) {
      for (const Setting* setting : every_setting()) {
        for (unsigned again = setting->scope == Scope::channel ? 4 : 1; again > 0; --again) {
          if (someone.set(config, *setting)) tried.insert(setting);
        }
      }
      someone.unset_or_detach(config);
      file = edit_config_text(file, config);
      ASSERT_EQ(why_loads_differently(file, config), std::nullopt) << "seed " << seed << "\n" << file;
      if (seed % 2 != 0) {
        ASSERT_TRUE(file.find("# Rack 4\r\n") != std::string::npos) << "seed " << seed << "\n" << file;
      }
    }
  }
  for (const Setting* setting : every_setting()) EXPECT_TRUE(tried.contains(setting)) << setting->name;
}

TEST(Saving, AwkwardTextLoadsAgainAsItWasSet) {
  for (const Setting& setting : setting_table()) {
    if (setting.style == ValueStyle::fixed) continue;
    unsigned accepted = 0;
    for (unsigned seed = 0; seed < 1500; ++seed) {
      Config config;
      if (!RandomOperator(seed).set(config, setting)) continue;
      ++accepted;
      ASSERT_EQ(why_loads_differently(config.text(), config), std::nullopt) << "seed " << seed << "\n" << config.text();
    }
    EXPECT_GT(accepted, 100U) << setting.name;
  }
}

TEST(Saving, CurlyQuotesEncloseAValueUnlessStraightOnesEncloseThem) {
  const auto description = [](const std::string& value) {
    return parse_config("description = " + value, "f").value_of({&find_setting("description")});
  };
  EXPECT_EQ(description("\u201cLobby #2\u201d"), "Lobby #2");
  EXPECT_EQ(description("\"\u201cLobby\u201d TV\" # \u201cnew\u201d"), "\u201cLobby\u201d TV");
}

TEST(Saving, ALatin1FileKeepsItsTextBesideNewLines) {
  const std::string old = "[port.a]\ndescription = Caf\xe9\n";
  Config config = parse_config(old, "f");
  EXPECT_EQ(config.value_of({&find_setting("description"), {}, "a"}), "Caf\u00e9");
  config.set({&find_setting("description"), {}, "b"}, "R\u00e9gie", "");
  EXPECT_EQ(edit_config_text(old, config), old + "\n[port.b]\ndescription = R\u00e9gie\n");
}

TEST(Saving, AFileThatWouldLoadDifferentlyIsRecognised) {
  const Config config = parse_config("robustness = 3", "f");
  EXPECT_EQ(why_loads_differently("robustness = 4", config), "robustness would change");
  EXPECT_NE(why_loads_differently("robustness = \"3", config), std::nullopt);
}

}  // namespace
}  // namespace mldsnoop
