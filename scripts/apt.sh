# shellcheck shell=bash
# Gets Debian's packages without changing a PostgreSQL server that is there, since an upgrade restarts it.

as_root() {
    if ((EUID == 0)); then
        "$@"
    else
        command -v sudo >/dev/null || fail "Installing packages needs root or sudo."
        sudo "$@"
    fi
}

is_installed() {
    [[ $(dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null) == installed ]]
}

has_debian_server() {
    dpkg-query -W -f '${db:Status-Status} ${Package}\n' 'postgresql-*' 2>/dev/null |
        grep -xE 'installed postgresql-[0-9.]+' >/dev/null
}

# Fetches apt's lists, once a run. The arguments are what is wanted, for a system without apt.
apt_update() {
    command -v apt-get >/dev/null || fail "Install what your system calls: $*"
    [[ -n ${has_lists:-} ]] || as_root apt-get update -qq
    has_lists=yes
}

# The versions of a package that apt offers, newest first.
versions_of() {
    apt-cache madison "$1" | awk -F ' *[|] *' '$3 ~ /Packages$/ && !seen[$2]++ { print $2 }'
}

# Succeeds if apt can install these and leave an installed server as it is. Otherwise it prints why not.
is_harmless() {
    local plan changed
    plan=$(LC_ALL=C apt-get install --simulate --no-install-recommends "$@" 2>&1) || {
        grep -E '^E:|Depends:' <<<"$plan"
        return 1
    }
    has_debian_server || return 0
    # A version in brackets after the name is the one that would be replaced or removed.
    changed=$(sed -nE 's/^(Inst|Remv) ((postgresql|libpq5|libpq-dev)[^ ]*) \[.*/\2/p' <<<"$plan" | xargs)
    [[ -z $changed ]] || { echo "apt-get would upgrade or remove $changed" && return 1; }
}

# Installs those that are missing, or stops. Each is NAME or NAME=VERSION.
apt_install() {
    local package why missing=()
    for package; do is_installed "${package%%=*}" || missing+=("$package"); done
    ((${#missing[@]})) || return 0
    apt_update "${missing[@]}"
    why=$(is_harmless "${missing[@]}") ||
        fail "Set-up stops at ${missing[*]}: $why. It never upgrades or restarts an installed PostgreSQL."
    echo "Installing with apt-get: ${missing[*]}"
    # needrestart, where it is installed, would restart every service that uses an upgraded library.
    as_root env DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1 \
        apt-get install -qq -y --no-install-recommends --no-remove "${missing[@]}"
}

# Prints the first NAME=VERSION that is harmless, if there is one: first_harmless NAME VERSION...
first_harmless() {
    local version
    for version in "${@:2}"; do
        is_harmless "$1=$version" >/dev/null && echo "$1=$version" && return
    done
    return 0
}

# Unpacks packages into a folder, and installs the libraries that they need: apt_unpack FOLDER PACKAGE...
# The folder appears whole or not at all, in place of what was there.
apt_unpack() (
    folder=$1
    echo "Unpacking into $folder: ${*:2}"
    make_scratch
    cd "$scratch" || exit
    # apt downloads as a user of its own.
    ((EUID != 0)) || chown _apt .
    apt-get download -qq "${@:2}"
    mapfile -t libraries < <(
        for deb in *.deb; do dpkg-deb --field "$deb" Depends; done | tr , '\n' |
            awk '$1 ~ /^lib/ && $1 !~ /^libpq/ { print $1 }' | sort -u
    )
    apt_install "${libraries[@]}"
    rm -rf "$folder.new"
    mkdir -p "$folder.new"
    for deb in *.deb; do dpkg-deb --extract "$deb" "$folder.new"; done
    rm -rf "$folder"
    mv "$folder.new" "$folder"
)
