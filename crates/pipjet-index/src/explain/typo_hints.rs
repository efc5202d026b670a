//! Hints for names that are often mistaken for project names. The suggested project is never
//! installed automatically.

use pipjet_metadata::PackageName;

/// Returns a hint if `name` is a standard library module or a well-known import name.
pub(super) fn hint(name: &PackageName) -> Option<String> {
    let name = name.as_str();
    if STANDARD_LIBRARY.split(' ').any(|module| module == name) {
        return Some(format!("{name} is part of Python itself: import it without installing."));
    }
    let (_, project) = IMPORT_NAMES.iter().find(|(module, _)| *module == name)?;
    Some(format!("That is a name to import. The project that provides it is {project}."))
}

/// Whether `name` was probably meant as a file name. The caller gives the hint for that, because it
/// has the name before normalisation.
pub(super) fn is_file_name(name: &PackageName) -> bool {
    let name = name.as_str();
    name.ends_with("-txt")
        || matches!(name, "pyproject-toml" | "setup-py")
        || name.starts_with("pylock-") && name.ends_with("-toml")
        || name.contains("requirements") && name.ends_with("-in")
}

/// Normalised import names, each with the differently named project that provides it.
const IMPORT_NAMES: &[(&str, &str)] = &[
    ("bs4", "beautifulsoup4"),
    ("crypto", "pycryptodome"),
    ("cv2", "opencv-python"),
    ("dateutil", "python-dateutil"),
    ("docx", "python-docx"),
    ("dotenv", "python-dotenv"),
    ("fitz", "PyMuPDF"),
    ("gi", "PyGObject"),
    ("git", "GitPython"),
    ("jwt", "PyJWT"),
    ("ldap", "python-ldap"),
    ("mpl-toolkits", "matplotlib"),
    ("mysqldb", "mysqlclient"),
    ("openssl", "pyOpenSSL"),
    ("osgeo", "GDAL"),
    ("pil", "Pillow"),
    ("pkg-resources", "setuptools"),
    ("pptx", "python-pptx"),
    ("rest-framework", "djangorestframework"),
    ("serial", "pyserial"),
    ("skimage", "scikit-image"),
    ("sklearn", "scikit-learn"),
    ("usb", "pyusb"),
    ("win32api", "pywin32"),
    ("win32com", "pywin32"),
    ("wx", "wxPython"),
    ("yaml", "PyYAML"),
    ("zmq", "pyzmq"),
];

const STANDARD_LIBRARY: &str = "\
    abc argparse array ast asyncio atexit base64 bdb binascii bisect builtins bz2 calendar cmath \
    cmd code codecs codeop collections colorsys compileall concurrent configparser contextlib \
    contextvars copy copyreg cprofile csv ctypes curses dataclasses datetime dbm decimal difflib \
    dis doctest email encodings ensurepip enum errno faulthandler fcntl filecmp fileinput \
    fnmatch fractions ftplib functools gc getopt getpass gettext glob graphlib grp gzip hashlib \
    heapq hmac html http imaplib importlib inspect io ipaddress itertools json keyword linecache \
    locale logging lzma mailbox marshal math mimetypes mmap modulefinder msvcrt multiprocessing \
    netrc numbers operator optparse os pathlib pdb pickle pickletools pkgutil platform plistlib \
    poplib posix pprint profile pstats pty pwd py-compile pyclbr pydoc pyexpat queue quopri \
    random re readline reprlib resource rlcompleter runpy sched secrets select selectors shelve \
    shlex shutil signal site smtplib socket socketserver sqlite3 ssl stat statistics string \
    stringprep struct subprocess symtable sys sysconfig syslog tabnanny tarfile tempfile termios \
    textwrap threading time timeit tkinter token tokenize tomllib trace traceback tracemalloc \
    tty turtle types typing unicodedata unittest urllib uuid venv warnings wave weakref \
    webbrowser winreg winsound wsgiref xml xmlrpc zipapp zipfile zipimport zlib zoneinfo";
