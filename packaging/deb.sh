#!/bin/sh
# Wraps the bundle as a Debian package: deb.sh BUNDLE OUTPUT-FOLDER
set -eu
umask 022
bundle=$(realpath "$1")
output=$(realpath "$2")
cd "$(dirname "$0")/.."
id=org.backstay.Backstay
version=$("$bundle/backstay" --version | cut -d' ' -f2)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/backstay

mkdir -p "$root/DEBIAN" "$root/usr/bin" "$root/usr/lib" "$root/usr/share/doc/backstay"
cp -a "$bundle" "$root/usr/lib/backstay"
ln -s ../lib/backstay/backstay ../lib/backstay/backstay-cli "$root/usr/bin"
install -Dm644 -t "$root/usr/share/applications" "packaging/$id.desktop"
install -Dm644 -t "$root/usr/share/metainfo" "packaging/$id.metainfo.xml"
install -Dm644 resources/icons/backstay.svg "$root/usr/share/icons/hicolor/scalable/apps/$id.svg"
build/bundle-env/bin/python packaging/menu_entries.py "$root/usr/share"
mv "$root/usr/lib/backstay/LICENSES.txt" "$root/usr/share/doc/backstay/copyright"
cp -r docs/. "$root/usr/share/doc/backstay"
chmod -R u+w,go=u-w "$root"

# Whatever the bundled libraries need and the bundle lacks. The tool insists on a control file.
cd "$work"
echo "Source: backstay" >debian/control
private=$root/usr/lib/backstay/_internal
bundled=$(sed -n 's/^\([^ ]*\) (Debian)$/-x\1/p' "$bundle/LICENSES.txt" | sort -u)
# shellcheck disable=SC2086
libraries=$(find "$private" -type f -name '*.so*' -exec \
    dpkg-shlibdeps -O --warnings=0 --ignore-missing-info -l"$private" $bundled {} + 2>log) ||
    { cat log >&2; exit 1; }

cat >"$root/DEBIAN/control" <<END
Package: backstay
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: The Backstay authors
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: ${libraries#shlibs:Depends=}
Recommends: fuse3, xdg-utils
Suggests: python3-nautilus, restic
Section: utils
Priority: optional
Description: point-and-click backups in restic repositories
 Backstay keeps encrypted snapshots of your folders on a drive or a server,
 and stores only what has changed. It has a window and a command line.
END
(cd "$root" && find usr -type f -exec md5sum {} + >DEBIAN/md5sums)
dpkg-deb --root-owner-group -Zxz -z3 --build "$root" "$output"
