#!/bin/sh
# Prepares a checkout for a goal of `make`. Every goal gets its system packages. Then run, test, soak,
# lint and bench get .venv with the C chunker, and wheel, bundle and deb get their tools in build/tools.
# With nothing to do it is silent and quick.
set -eu
goal=$1
python=${PYTHON:-python3}
cd "$(dirname "$0")/.."

# Each entry is a library that Qt loads, and the Debian package that holds it.
qt_libraries="
libEGL.so.1:libegl1 libGL.so.1:libgl1 libfontconfig.so.1:libfontconfig1 libdbus-1.so.3:libdbus-1-3
libglib-2.0.so.0:libglib2.0-0 libxkbcommon.so.0:libxkbcommon0 libxkbcommon-x11.so.0:libxkbcommon-x11-0
libX11-xcb.so.1:libx11-xcb1 libxcb-cursor.so.0:libxcb-cursor0 libxcb-icccm.so.4:libxcb-icccm4
libxcb-image.so.0:libxcb-image0 libxcb-keysyms.so.1:libxcb-keysyms1 libxcb-randr.so.0:libxcb-randr0
libxcb-render-util.so.0:libxcb-render-util0 libxcb-shape.so.0:libxcb-shape0 libxcb-xkb.so.1:libxcb-xkb1
libwayland-client.so.0:libwayland-client0 libwayland-cursor.so.0:libwayland-cursor0
libgssapi_krb5.so.2:libgssapi-krb5-2 libbrotlidec.so.1:libbrotli1"

packages=""
names=""
optional=""
need() { names="$names $1"; packages="$packages $2"; }
want() { optional="$optional $1"; packages="$packages $2"; }
has() { command -v "$1" >/dev/null 2>&1; }

if [ "$goal" != lint ] && [ "$goal" != wheel ] && [ "$goal" != soak ] && [ "$(uname)" = Linux ]; then
    libraries=$(PATH="$PATH:/sbin:/usr/sbin" ldconfig -p 2>/dev/null || true)
    for entry in $qt_libraries; do
        case "$libraries" in "" | *"${entry%:*}"*) ;; *) need "${entry%:*}" "${entry#*:}" ;; esac
    done
    [ -n "$(ls -A /usr/share/fonts 2>/dev/null)" ] || want "a font," fonts-dejavu-core
fi
if [ "$goal" = test ] || [ "$goal" = bench ]; then
    has restic || need restic restic
    has git || need git git
    has fusermount3 || need fusermount3 fuse3
    has Xvfb || need Xvfb xvfb
    /usr/bin/python3 -c 'import dbusmock' 2>/dev/null || need dbusmock python3-dbusmock
    case "$libraries" in *libgtk-3.so.0*) ;; *) need libgtk-3.so.0 libgtk-3-0 ;; esac
    has weston || need weston weston
    has dbus-daemon || need dbus-daemon dbus-daemon
    has dunst || need dunst dunst
    has gnome-keyring-daemon || need gnome-keyring-daemon gnome-keyring
    has ffmpeg || need ffmpeg ffmpeg
    has ssh || need ssh openssh-client
    has sshd || [ -x /usr/sbin/sshd ] || need sshd openssh-server
    has smbd || [ -x /usr/sbin/smbd ] || need smbd samba
    [ -e /usr/share/zoneinfo/Europe/Berlin ] || need tzdata tzdata
fi
case "$goal" in
bench)
    has borg || need borg borgbackup ;;
lint)
    has desktop-file-validate || need desktop-file-validate desktop-file-utils
    has appstreamcli || need appstreamcli appstream ;;
trial)
    has Xvfb || need Xvfb xvfb
    has xdotool || need xdotool xdotool ;;
bundle)
    has objdump || need objdump binutils
    has xz || need xz xz-utils
    # For their licence notices: the same code is compiled into Qt.
    for package in libharfbuzz0b libmd4c0 publicsuffix; do
        [ -e "/usr/share/doc/$package/copyright" ] || want "the notice of $package," "$package"
    done ;;
deb)
    # Qt's plug-in for printers names it, and the package's dependencies are read from what is here.
    case "$libraries" in *libcups.so.2*) ;; *) need libcups.so.2 libcups2 ;; esac
    has dpkg-shlibdeps || need dpkg-shlibdeps dpkg-dev ;;
esac

case "$goal" in
run | soak) environment=.venv extras="" ;;
test | lint | bench) environment=.venv extras="[dev]" ;;
*) environment=build/tools extras="" ;;
esac
stamp="$environment/installed$extras"
state=$({ pwd; cat pyproject.toml engine/format/_rabin.c; } | cksum)
[ "$(cat "$stamp" 2>/dev/null)" = "$state" ] && stale="" || stale=yes
# A wheel is compiled anew each time.
if [ -n "$stale" ] || [ "$goal" = wheel ]; then
    has "$python" || { echo "Backstay needs Python 3.11 or newer, and $python was not found." >&2; exit 1; }
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        { echo "Backstay needs Python 3.11 or newer. Name one with: make PYTHON=python3.11" >&2; exit 1; }
    "$python" -c 'import ensurepip' 2>/dev/null || need "Python's-venv-module" python3-venv
    has cc || want "a C compiler," "gcc libc6-dev"
    [ -e "$("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h" ] ||
        want "Python's headers," python3-dev
fi

install_packages() {
    has apt-get || return 1
    [ "$(id -u)" = 0 ] && as_root="" || as_root=sudo
    [ -z "$as_root" ] || has sudo || return 1
    echo "Installing Debian packages:$packages"
    case "$packages" in *openssh-server*)
        # The tests start their own on loopback. With this file, Debian never starts the system's.
        echo "The SSH service stays off until you delete /etc/ssh/sshd_not_to_be_run"
        $as_root mkdir -p /etc/ssh && $as_root touch /etc/ssh/sshd_not_to_be_run || return 1 ;;
    esac
    case "$packages " in *" samba "*)
        # Likewise. Debian neither starts nor enables a service that is masked.
        echo "Samba's services stay off until you run: systemctl unmask smbd nmbd samba-ad-dc"
        $as_root mkdir -p /etc/systemd/system || return 1
        for service in smbd nmbd samba-ad-dc; do
            $as_root ln -sf /dev/null "/etc/systemd/system/$service.service" || return 1
        done ;;
    esac
    $as_root apt-get update -qq || true
    # shellcheck disable=SC2086
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $packages >/dev/null
}
if [ -n "$packages" ] && ! install_packages; then
    [ -z "$optional" ] || echo "Going on without$optional which would help." >&2
    if [ -n "$names" ]; then
        echo "Please install these first:$names" >&2
        echo "On Debian and Ubuntu: sudo apt-get install$packages" >&2
        exit 1
    fi
fi

if [ -n "$stale" ] && [ "$environment" = build/tools ]; then
    echo "Installing the build tools into build/tools"
    [ -x build/tools/bin/pip ] || "$python" -m venv build/tools
    build/tools/bin/python -m pip install --quiet --disable-pip-version-check "build>=1.2"
    echo "$state" >"$stamp"
elif [ -n "$stale" ]; then
    echo "Installing Backstay$extras and its Python packages into .venv, and compiling the chunker"
    [ -x .venv/bin/pip ] || "$python" -m venv .venv
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".$extras"
    echo "$state" >.venv/installed
    echo "$state" >"$stamp"
fi
