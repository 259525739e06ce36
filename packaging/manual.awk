# Turns the --help of the command `name` into a man page.

function escape(text) {
    gsub(/\\/, "\\(rs", text)
    gsub(/-/, "\\-", text)
    gsub(/'/, "\\(aq", text)
    gsub(/`/, "\\(ga", text)
    return (text ~ /^\./ ? "\\&" : "") text
}

function page(words) {
    gsub(/ /, "-", words)
    return escape(words)
}

function start(title) {
    if (section == "EXAMPLES")
        print ".EE"
    section = title
    print ".SH " title
}

function item(term, meaning) {
    print ".TP\n" term "\n" escape(meaning)
}

NR == 1 {
    synopsis = substr($0, length("Usage: " name) + 2)
    next
}
NR == 3 {
    summary = $0
    sub(/\.$/, "", summary)
    printf ".TH \"%s\" 1 %s \"%s\" \"Causeway Manual\"\n", toupper(page(name)), date, version
    print ".nh\n.ad l"
    start("NAME")
    print page(name) " \\- " escape(summary)
    start("SYNOPSIS")
    print ".B " escape(name) "\n" escape(synopsis)
    start("DESCRIPTION")
    print escape($0)
    next
}
/^$/ { gap = 1; next }
/^See '.* --help'/ { next }
/^Commands:$/ { start("COMMANDS"); next }
/^Options:$/ { start("OPTIONS"); next }
/^Examples?:$/ { start("EXAMPLES"); print ".EX"; next }

section == "EXAMPLES" {
    print escape(substr($0, 3))
    next
}

# An indented line is a term, two or more spaces, and its meaning.
sub(/^ +/, "") && match($0, /  +/) {
    term = substr($0, 1, RSTART - 1)
    meaning = substr($0, RSTART + RLENGTH)
    item(section == "COMMANDS" ? ".BR " page(name " " term) " (1)" : ".B " escape(term), meaning)
    next
}

section == "OPTIONS" && /^-/ {
    print ".TP\n.B " escape($0)
    next
}

{
    print (gap && section == "DESCRIPTION" ? ".PP\n" : "") escape($0)
    gap = 0
}

END {
    start("EXIT STATUS")
    print "0 for success, 1 for failure or no result, and 2 for bad usage or bad settings."
    if (name == "causeway") {
        start("ENVIRONMENT")
        item(".B CAUSEWAY_CONFIG", "The settings file, unless -c names one.")
        item(".B NOTIFY_SOCKET", "Where the gateway tells a service manager that it is ready.")
        start("FILES")
        item(".I /etc/causeway/causeway.yaml", "The default settings file.")
        item(".I /var/lib/causeway/causeway.state", "Its gateway's store and control socket.")
    }
    start("SEE ALSO")
    if (name != "causeway")
        print ".BR causeway (1)\n.PP"
    print "The manual and example settings, in\n.I share/doc/causeway\nunder the installation's prefix."
}
